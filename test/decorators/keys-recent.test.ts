import fc from 'fast-check'
import { expect, it } from 'vitest'
import { Addressing } from '../../src/decorators/addressing.js'
import type { Cells } from '../../src/decorators/keys/flat.js'
import { EncodedCall } from '../../src/decorators/keys/keys.js'
import { listCaches, memoize } from '../../src/standalone.js'
import { uniqueName } from '../support/by-hand.js'

const idOf = (args) => new EncodedCall('test', args, false).id
function newTable() {
  const addressing = new Addressing('test', { idleTimeout: 0 })
  return {
    add(args, size, change = () => {}) {
      const recalled = addressing.recall(args)
      const call = addressing.encode(args, Array.isArray(recalled) ? recalled : undefined)
      change()
      addressing.remember(call, { size, intern: (id) => id })
    },
    get(args) {
      const recalled = addressing.recall(args)
      return Array.isArray(recalled) ? undefined : recalled
    },
  }
}
const query = (n) => [{ where: { team: { in: [n, 'a'] }, since: new Date(0) }, take: 20 }]

it('gives for any arguments their own id or none', () => {
  const values = [0, -0, 1, -1, 0.5, Number.NaN, '', 'a', true, null, undefined, new Date(0), new Date(1)]
  const key = fc.constantFrom('a', 'b', '__proto__')
  const value = fc.anything({
    key,
    values: [fc.constantFrom(...values)],
    maxDepth: 2,
    maxKeys: 2,
    withSparseArray: true,
  })
  const table = newTable()
  let found = 0
  for (const args of fc.sample(fc.array(value, { maxLength: 2 }), { seed: 5, numRuns: 5000 })) {
    const id = table.get(args)
    if (id === undefined) table.add(args, 1000)
    else expect([id, ++found]).toEqual([idOf(args), found])
  }
  expect(found).toBeGreaterThan(1000)
})

it('writes the same id from the arguments and from their cells', () => {
  const addressing = new Addressing('test', { idleTimeout: 0 })
  const values = [fc.constantFrom(1, -1, 'asc', 'a"', null, undefined, new Date(0))]
  const value = fc.anything({ key: fc.constantFrom('a', 'b', 'c'), values, maxDepth: 2, maxKeys: 3 })
  const listed = fc
    .sample(fc.tuple(value, value), { seed: 3, numRuns: 500 })
    .filter((args) => addressing.recall(args))
  expect(listed.length).toBeGreaterThan(200)
  for (const args of listed)
    expect(addressing.encode(args, addressing.recall(args) as Cells).id).toBe(idOf(args))
})

it('finds nearly all that a cache holds, and stays in proportion to it as its entries change', () => {
  const table = newTable()
  const numbers = [...Array(3000).keys()]
  const known = (from) => numbers.filter((n) => table.get(query(from + n)) !== undefined).length
  for (const n of numbers) table.add(query(n), 3000)
  expect(known(0)).toBeGreaterThan(2950)
  for (let round = 0; round < 9; round++) for (const n of numbers) table.add(query(-1 - n), 10)
  expect(known(0)).toBe(0)
  expect(known(-3000)).toBeLessThanOrEqual(56)
})

it('takes no id for arguments that have changed since it was made', () => {
  const table = newTable()
  const args = query(1)
  table.add(args, 10, () => Object.assign(args, query(2)))
  expect(table.get(query(2))).toBeUndefined()
})

it('is not misled by a getter that calls a cached function, or that throws', async () => {
  const find = memoize(async ({ a, b }) => `${a} ${b}`)
  const other = memoize((value) => value.a)
  for (let n = 0; n < 3; n++) await find({ a: 1, b: 1 })
  const meddling = {
    a: 2,
    get b() {
      return other({ a: 1 })
    },
  }
  expect(await find(meddling)).toBe('2 1')
  const failing = Object.defineProperty({}, 'a', { enumerable: true, get: () => JSON.parse('{') })
  await expect(find(failing)).rejects.toThrow(SyntaxError)
})

it('gives a large Buffer the key that its whole hex would have', () => {
  const bytes = Buffer.alloc(100_001, 'abc')
  const name = uniqueName()
  const fn = memoize(() => 1, { name })
  fn(Uint8Array.from(bytes), 1)
  fn(`Uint8Array(${bytes.toString('hex')})`, 1)
  const cache = listCaches().find((each) => each.name === name)
  expect([cache.size(), new Set(cache.keys()).size]).toEqual([2, 1])
})
