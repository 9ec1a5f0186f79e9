import { isDeepStrictEqual } from 'node:util'
import { runInNewContext } from 'node:vm'
import fc from 'fast-check'
import { describe, expect, it } from 'vitest'
import { cached, invalidate, keyOf, listCaches, memoize } from '../../src/standalone.js'
import { reports, uniqueName } from '../support/by-hand.js'

const keysOf = (name) => listCaches().flatMap((cache) => (cache.name === name ? cache.keys() : []))

function shareAnEntry(first, second, options) {
  let loads = 0
  const fn = memoize(() => ++loads, options)
  return fn(...first) === fn(...second)
}

class Point {
  constructor(x) {
    this.x = x
  }
}
class Size extends Point {}
class Id {
  #hex
  constructor(hex) {
    this.#hex = hex
  }
  toJSON() {
    return this.#hex
  }
}
class Opaque {
  #secret = Math.random()
  read() {
    return this.#secret
  }
}

describe('readable keys', () => {
  it.each([
    [{}, ['42'], 'UserService.getUser:42'],
    [{}, [], 'UserService.getUser'],
    [{ prefix: 'user' }, [42], 'user:42'],
    [{ prefix: 'user' }, [42, undefined], 'user:42'],
    [{ key: (id) => `user:${id}:profile` }, [42], 'user:42:profile'],
    [{ prefix: 'user', key: (id) => id }, ['42', 'ignored'], 'user:42'],
    [{ prefix: 'p' }, ['a b', 7n, null, { z: [1], a: 'x' }], 'p:a b:7:null:{"a":"x","z":[1]}'],
    [{ prefix: 'p' }, [new Id('5f0c'), new Date(0)], 'p:5f0c:1970-01-01T00:00:00.000Z'],
    [{ keyGenerator: (args) => args[0].id, hashKeys: true }, [{ id: 'x' }], 'UserService.getUser:x'],
    [{ hashKeys: true }, ['secret'], expect.stringMatching(/^UserService.getUser:[0-9a-f]{32}$/)],
  ])('case %#', (options, args, key) => {
    const name = uniqueName()
    class UserService {
      @cached(60_000, { ...options, name }) getUser() {}
    }
    const service = new UserService()
    service.getUser(...args)
    expect(keysOf(name)).toEqual([key])
    expect(
      listCaches()
        .find((cache) => cache.name === name)
        ?.has(keysOf(name)[0]),
    ).toBe(true)
  })

  it('keeps apart the calls that read alike, and deletes them together', async () => {
    const echo = memoize((...args) => args, { prefix: 'alike' })
    const calls = [['42'], [42], ['a:b'], ['a', 'b']]
    expect([...calls, ...calls].map((args) => echo(...args))).toEqual([...calls, ...calls])
    expect(await invalidate({ key: ['alike:42', 'alike:a:b'] })).toEqual({ deleted: 4 })
  })

  const long = 'x'.repeat(100_000)

  it.each([{ key: `long:${long}a` }, { prefix: `long:${long}` }, { pattern: 'long:*xa' }])(
    'shortens a very long key, which a delete still reaches (%#)',
    async (selector) => {
      const name = uniqueName()
      const last = memoize((text) => text.at(-1), { prefix: 'long', name })
      expect([last(`${long}a`), last(`${long}b`)]).toEqual(['a', 'b'])
      const [key] = keysOf(name)
      expect(key).toMatch(/^long:x{400,500}…[0-9a-f]{40}$/)
      await invalidate(selector)
      expect(keysOf(name)).not.toContain(key)
    },
  )
})

describe('by value', () => {
  const [gt, lt] = [Symbol('op'), Symbol('op')]
  const twin = () => new (class Twin extends Point {})(1)
  const query = (fields) => Object.assign(Object.create(Object.create(null)), fields)

  it.each([
    ['property order', { a: 1, b: 2 }, { b: 2, a: 1 }],
    ['a parsed query', query({}), {}],
    ['another realm', runInNewContext('({ a: 1 })'), { a: 1 }],
    ['toJSON', new Id('a'), new Id('a')],
    ['URLs', new URL('http://a/b'), new URL('http://a/b')],
    ['part of a buffer', Buffer.from('abc').subarray(1), Buffer.from('bc')],
    ['the order of a set', new Set([1, 2]), new Set([2, 1])],
  ])('shares across %s', (_, a, b) => expect(shareAnEntry([a], [b])).toBe(true))

  it.each([
    ['classes of one name', twin(), twin()],
    ['toJSON and its string', new Id('a'), 'a'],
    ['hidden state', new Opaque(), new Opaque()],
    ['functions', () => 1, () => 1],
    ['symbols', gt, lt],
    ['symbol fields', { [gt]: 5 }, { [lt]: 5 }],
    ['errors', Object.assign(new Error('a'), { code: 1 }), Object.assign(new Error('b'), { code: 1 })],
    ['signals', AbortSignal.abort(), AbortSignal.abort()],
    ['promises', Promise.resolve(1), Promise.resolve(2)],
    ['search parameters', new URLSearchParams('a=1'), new URLSearchParams('a=2')],
    ['headers', new Headers({ user: 'a' }), new Headers({ user: 'b' })],
    ['a string that looks encoded', '\0,true', true],
    ['strings that hold quotes', ['a","b'], ['a', 'b']],
  ])('keeps apart %s', (_, a, b) => {
    expect([shareAnEntry([a], [b]), shareAnEntry([a], [a])]).toEqual([false, true])
  })

  it('keeps apart all primitives that read alike, alone or inside another value', () => {
    const values = [0, -0, 1, 1n, '1', '1n', Number.NaN, 'NaN', null, 'null', undefined, true, 'true', '']
    const calls = values.flatMap((value) => [[value], [value, value], [[value]], [{ value }]])
    const echo = memoize((...args) => args)
    expect(calls.map((args) => echo(...args))).toEqual(calls)
  })

  it('gives each list of primitives its own value, however often it is called and whatever came between', () => {
    const values = [0, -0, 0.5, 1, '1', true, false, null, undefined, 'same-a-middle', 'same-b-middle']
    const pairs = values.flatMap((a) => values.map((b) => [a, b]))
    const calls = [[], ...values.map((a) => [a]), ...pairs, ...pairs.map((pair) => [...pair, undefined])]
    const echo = memoize((...args) => args, { maxSize: 0 })
    for (let round = 0; round < 3; round++) {
      for (const args of calls) expect([echo(...args), echo(...args)]).toEqual([args, args])
    }
  })

  it('gives each flat object its own value on every hit, as the object changes', () => {
    const op = Symbol('op')
    const objects = [
      { a: 1 },
      { b: 1 },
      { a: '1' },
      { a: 1, b: undefined },
      { a: 0 },
      { a: -0 },
      { a: 1, [op]: 1 },
    ]
    const calls = [
      ...objects.map((object) => [object]),
      ['a', 1],
      [{ a: 1 }, 'b', undefined],
      [{ a: [1] }],
      [{ a: [2] }],
    ]
    const firstCall = memoize(() => loads++)
    let loads = 0
    for (let round = 0; round < 3; round++)
      expect(calls.map((args) => firstCall(...args))).toEqual([...calls.keys()])
    objects[0].a = 2
    expect([firstCall(objects[0]), firstCall({ a: 1 })]).toEqual([calls.length, 0])
  })

  it('sees a change that the caller makes to an argument', () => {
    const total = memoize((cart) => cart.items.length)
    const cart = { items: [1] }
    expect([total(cart), cart.items.push(2) && total(cart), total({ items: [1] })]).toEqual([1, 2, 1])
  })

  it('stores nothing for an argument that changes while the load waits', async () => {
    const logged = reports()
    const find = memoize(async (query) => (await 'user ') + query.id)
    const query = { id: 1 }
    const calls = [find(query), find({ id: 1 })]
    query.id = 2
    expect([(await Promise.all(calls))[1], await find({ id: 1 }), logged.length]).toEqual([
      'user 1',
      'user 1',
      1,
    ])
  })

  it('gives a joiner its own value when the first caller’s argument loses its id', async () => {
    const find = memoize(async (query) => (await 0) + query.id)
    const query = { id: 1 }
    const calls = [find(query), find({ id: 1 })]
    Object.assign(query, { id: 2, self: query })
    expect((await Promise.all(calls))[1]).toBe(1)
  })

  it('lets no getter whose result changes mislead a later call', () => {
    const find = memoize((query) => query.id)
    let reads = 0
    find({ id: 1 })
    find(Object.defineProperty({}, 'id', { enumerable: true, get: () => ++reads }))
    expect(find({ id: 2 })).toBe(2)
  })

  it('caches a function that fills in its own argument before it waits', async () => {
    let loads = 0
    const find = memoize(async (query) => {
      query.limit ??= 10
      return ++loads
    })
    expect([await find({}), await find({})]).toEqual([1, 1])
  })

  it('names the method and the argument that has a cycle or is too deep', async () => {
    class Graph {
      @cached async walk() {
        return 'walked'
      }
    }
    const nested = (levels) => (levels === 0 ? 1 : [nested(levels - 1)])
    const cycle = {}
    cycle.self = cycle
    await expect(new Graph().walk(1, cycle)).rejects.toThrow(/^Graph.walk: argument 2 has a cycle.*"key"/)
    await expect(new Graph().walk(nested(101))).rejects.toThrow(/argument 1/)
    expect(await new Graph().walk(nested(100))).toBe('walked')
  })

  // Each value is made from a plan, so that two lists can be equal without sharing an object.
  const same = [gt, lt, Symbol.for('a'), () => {}, () => {}]
  const text = fc.string({
    unit: fc.constantFrom('a', '1', ':', ',', '"', '\\', '\0', '#', '}'),
    maxLength: 2,
  })
  const leaf = fc.oneof(
    fc
      .oneof(text, fc.constantFrom(0, -0, 1, 1n, Number.NaN, null, undefined, true, 'true', '1n', ...same))
      .map((v) => () => v),
    fc.nat(1).chain((n) =>
      fc.constantFrom(
        () => new Date(n),
        () => new RegExp('a', n ? 'g' : ''),
        () => Uint8Array.of(n),
        () => Int8Array.of(n),
        () => Buffer.of(n),
        () => Uint8Array.of(n).buffer,
      ),
    ),
  )
  const { plan } = fc.letrec((tie) => {
    const items = fc.array(tie('plan'), { maxLength: 2 })
    const fields = fc.uniqueArray(fc.tuple(text, tie('plan')), { maxLength: 2, selector: ([name]) => name })
    const build = (pairs, flip) =>
      (flip ? pairs.toReversed() : pairs).map(([name, make]) => [name, make(flip)])
    return {
      plan: fc.oneof(
        { maxDepth: 3, depthSize: 'small' },
        leaf,
        items.map((makes) => (flip) => makes.map((make) => make(flip))),
        items.map((makes) => (flip) => new Set(makes.map((make) => make(flip)))),
        fields.map((pairs) => (flip) => Object.fromEntries(build(pairs, flip))),
        fields.map((pairs) => (flip) => new Map(build(pairs, flip))),
        fc.tuple(fc.constantFrom(Point, Size), tie('plan')).map(
          ([Kind, make]) =>
            (flip) =>
              new Kind(make(flip)),
        ),
      ),
    }
  })

  it('shares an entry, and a keyOf text, between two argument lists exactly when they are equal', () => {
    const lists = fc.array(fc.array(plan, { maxLength: 2 }), { minLength: 30, maxLength: 30 })
    const property = fc.property(lists, (plans) => {
      const calls = [false, true].flatMap((flip) => plans.map((makes) => makes.map((make) => make(flip))))
      const first = memoize((...args) => args)
      const firstEqual = calls.map((args) => calls.findIndex((other) => isDeepStrictEqual(args, other)))
      const entries = calls.map((args) => first(...args))
      const texts = calls.map((args) => keyOf(...args))
      expect(entries.map((entry) => entries.indexOf(entry))).toEqual(firstEqual)
      expect(texts.map((each) => texts.indexOf(each))).toEqual(firstEqual)
    })
    fc.assert(property, { seed: 3, numRuns: 400, endOnFailure: true })
  })
})

describe('by identity', () => {
  it('compares objects by reference and primitives by value', () => {
    const object = { a: 1 }
    const options = { compare: 'identity' }
    expect(shareAnEntry([object, 1], [object, 1], options)).toBe(true)
    const echo = memoize((value) => value, options)
    expect([object, object, object, { a: 1 }].map((value) => echo(value) === object)).toEqual([
      true,
      true,
      true,
      false,
    ])
  })

  it('takes a number, a symbol or an object from key', () => {
    const options = { key: (value) => value }
    const keys = [1, '1', Symbol('a'), Symbol('a'), {}, {}]
    for (const a of keys)
      for (const b of keys) expect(shareAnEntry([a, 'x'], [b, 'y'], options)).toBe(a === b)
  })

  it('warns of a key that makes a new array for each call', () => {
    const logged = reports()
    memoize((a, b) => a + b, { key: (a, b) => [a, b] })(1, 2)
    expect(logged.map(({ message }) => message)).toEqual([expect.stringContaining('keyOf')])
  })

  it('refuses a key that is missing, which would make calls share an entry', () => {
    expect(() => memoize((user) => user, { key: (user) => user.id })({})).toThrow(
      /key must return .* got undefined/,
    )
  })
})

it('writes plain words as they are in keyOf', () => {
  expect(keyOf('ann', 7, '7', 'a:b', { b: 1 })).toBe('ann:7:"7":"a:b":{"b":1}')
})
