import { runInNewContext } from 'node:vm'
import { expect, it, vi } from 'vitest'
import { firstDifference, footprintOf } from '../../src/cache/values/index.js'

const sizeOf = (value, limit = Infinity) => footprintOf(value, limit).bytes
const text = 'x'.repeat(10_000)

it('counts two bytes a character once a string has one beyond Latin-1', () => {
  expect(sizeOf(`${text}é`)).toBeLessThan(10_100)
  expect(sizeOf(`${text}語${text}`)).toBeGreaterThan(40_000)
})

it('finds content wherever a value keeps it', () => {
  const holders = [
    [[text]],
    { a: { b: text } },
    Object.assign(Object.create(null), { text }),
    new Map([[text, 1]]),
    new (class extends Map {})([[1, text]]),
    new Set([text]),
    new (class {
      [Symbol('hidden')] = text
    })(),
    new Error('failed', { cause: text }),
    new ArrayBuffer(10_000),
    new Float64Array(1250),
    new Blob([text]),
    new URL(`http://localhost/${text}`),
    2n ** 80_000n,
    ...runInNewContext('[new Map([[1, text]]), new Set([text]), { text }, new ArrayBuffer(1e4)]', { text }),
  ]
  for (const holder of holders) expect(sizeOf(holder)).toSatisfy((bytes) => bytes > 10_000 && bytes < 14_000)
})

it('counts a shared part once, and ends on a cycle', () => {
  const part = { text }
  const value = { list: Array.from({ length: 100 }, () => ({ part })) }
  part.owner = value
  expect(sizeOf(value)).toSatisfy((bytes) => bytes > 10_000 && bytes < 20_000)
})

it('takes nesting far deeper than the call stack', () => {
  let value = { text }
  for (let depth = 0; depth < 100_000; depth++) value = { value }
  expect(sizeOf(value)).toBeGreaterThan(3_000_000)
})

it('runs no getter, toJSON or iterator of the value', () => {
  const run = vi.fn()
  class Entity extends Map {
    get size() {
      return run()
    }
    get [Symbol.toStringTag]() {
      return run()
    }
    [Symbol.iterator] = run
  }
  const lazy = { enumerable: true, get: run }
  const values = [{ toJSON: run }, new Entity([[1, text]])].map((each) =>
    Object.defineProperty(each, 'a', lazy),
  )
  expect(sizeOf(values)).toBeGreaterThan(10_000)
  expect(run).not.toHaveBeenCalled()
})

it('goes on past what refuses to be read', () => {
  const { proxy, revoke } = Proxy.revocable({}, {})
  revoke()
  expect(sizeOf([proxy, Object.create(Map.prototype), { text }])).toBeGreaterThan(10_000)
})

it.each([
  ['an array', (items) => items],
  ['a Set', (items) => new Set(items)],
  ['a Map', (items) => new Map(items.entries())],
  ['an object', (items) => ({ ...items })],
])('stops in %s once it is past the limit', (_, collect) => {
  let visits = 0
  const ownKeys = (target) => ++visits && Object.keys(target)
  const items = Array.from({ length: 1000 }, () => new Proxy({ text }, { ownKeys }))
  expect(sizeOf(collect(items), 200_000)).toBeGreaterThan(200_000)
  expect(visits).toSatisfy((count) => count > 0 && count < 25)
})

it('names the buffer behind slices once, apart from their own bytes', () => {
  const whole = Buffer.alloc(100_000)
  const slices = [whole.subarray(0, 10), whole.subarray(10, 20)]
  expect(footprintOf(slices, Infinity).buffers).toEqual([whole.buffer])
  expect(sizeOf(slices)).toBeLessThan(500)
  expect(footprintOf([...slices, whole], Infinity).buffers).toEqual([])
})

it('says when a value hides content', () => {
  class Private {
    #text = text
    id = 1
    get text() {
      return this.#text
    }
  }
  class Public {
    text = text
  }
  const isOpaque = (value) => footprintOf(value, Infinity).opaque
  expect([new Private(), [new Private()], () => text].map(isOpaque)).toEqual([true, true, true])
  expect([{}, [], new Map(), new Date(), new Public(), { format: () => text }].some(isOpaque)).toBe(false)
})

it('counts keys that are ids in each object, and fields that look like ids only at first', () => {
  const byId = (n) => ({ [`order-${n}-1`]: 1, [`order-${n}-2`]: 2 })
  const [first, again] = [1, 2].map(() => sizeOf({ address1: 1, address2: 2 }))
  expect(again).toBe(sizeOf({ street: 1, town: 2 }))
  expect(Math.min(first, sizeOf(byId(1)), sizeOf(byId(2)))).toBeGreaterThan(3 * again)
})

it('measures and compares a sparse array by its items, however long it is', () => {
  // A walk by index over all of these would take hours.
  const sparse = (item) => Array.from({ length: 100 }, () => Object.assign([], { [2 ** 32 - 2]: item }))
  expect(sizeOf(sparse(text)) / 100).toBeGreaterThan(10_000)
  expect(sizeOf(sparse(text)) / 100).toBeLessThan(11_000)
  expect(firstDifference(sparse(1), sparse(1))).toBeUndefined()
  expect(firstDifference(sparse(1), sparse(2))).toBe('[0][4294967294]')
  // The engine gives this one a word for each hole.
  expect(sizeOf(new Array(100_000))).toBeGreaterThan(800_000)
})
