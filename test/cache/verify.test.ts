import { AsyncLocalStorage } from 'node:async_hooks'
import { expect, it, onTestFinished, vi } from 'vitest'
import { firstDifference } from '../../src/cache/values/index.js'
import { cacheOf, cacheStats, invalidate, memoize, verified } from '../../src/standalone.js'
import { configured, manualLoader, reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

/** Lets the checks run, and then `ms` pass. */
async function pass(ms) {
  for (let turn = 0; turn < 8; turn++) await settled()
  await vi.advanceTimersByTimeAsync(ms)
}

const found = () => pass(1000).then(verified)

function products(options) {
  const [name, row] = [uniqueName(), { items: [{ price: 'secret-1' }] }]
  const get = memoize(async (_id) => structuredClone(row), { name, verify: 1, ...options })
  const change = () => Object.assign(row.items[0], { price: 'secret-2' })
  return { get, name, change, key: `${name}:1`, logged: reports() }
}

it('names the key and the field of a stale entry, never a value, and deletes it', async () => {
  const { get, name, key, change, logged } = products()
  await get(1)
  change()
  await Promise.all([get(1), get(1)])
  expect([await found(), await verified()]).toEqual([[{ cache: name, key, path: 'items[0].price' }], []])
  expect(logged.map(({ message }) => message)).toEqual([
    expect.stringContaining(`"${key}", 1000 ms old, differs from its source at items[0].price`),
  ])
  expect(JSON.stringify(logged)).not.toContain('secret')
  expect(cacheStats()[name]).toMatchObject({
    checks: 2,
    mismatches: 1,
    loads: 1,
    misses: 1,
    hits: 2,
    size: 0,
  })
})

it('finds a caller that changed the shared value, and a missing partition', async () => {
  const { get } = products()
  ;(await get(1)).items.push({})
  await get(1)
  const tenant = new AsyncLocalStorage()
  const whose = memoize(() => ({ owner: tenant.getStore() }), { verify: 1 })
  for (const who of ['a', 'a', 'b']) tenant.run(who, whose)
  expect((await found()).map(({ path }) => path).sort()).toEqual(['items[1]', 'owner'])
})

it('checks getOrSet and batches, by the option of the process', async () => {
  configured({ verify: 1 })
  const [cache, spared] = [newCache({ name: uniqueName() }), newCache({ name: uniqueName(), verify: false })]
  for (const each of [cache, spared]) {
    for (const key of ['a', 'b', 'c']) each.set(key, 1)
    await each.getOrSet('a', () => 2)
    await each.getOrSetMany(['b', 'c'], () => new Map([['c', 1]]))
  }
  expect(await found()).toEqual(['a', 'b'].map((key) => ({ cache: cache.name, key, path: '' })))
})

it('takes a write in progress for no mismatch, even if the same value is stored again', async () => {
  let stock = 1
  const get = memoize(() => stock, { verify: 1, ttl: 0 })
  get()
  stock = 2
  get()
  await pass(999)
  stock = 1
  cacheOf(get).delete()
  get()
  expect([await found(), cacheOf(get).stats().checks]).toEqual([[], 1])
})

it('goes by equals', async () => {
  const { get, change } = products({ equals: (a, b) => a.items.length === b.items.length })
  await get(1)
  change()
  await get(1)
  expect([await found(), cacheOf(get).stats().checks]).toEqual([[], 1])
})

it('neither delays nor fails the caller, and runs one check at a time below 1', async () => {
  const random = vi.spyOn(Math, 'random').mockReturnValue(0.6)
  onTestFinished(() => random.mockRestore())
  const [cache, load, logged] = [newCache({ verify: 0.5 }), manualLoader(), reports()]
  cache.set('k', 1)
  await cache.getOrSet('k', load)
  await pass(0)
  random.mockReturnValue(0.4)
  expect([await cache.getOrSet('k', load), await cache.getOrSet('k', load), load.runs.length]).toEqual([
    1, 1, 0,
  ])
  await pass(0)
  expect(load.runs).toHaveLength(1)
  load.runs[0].reject(new Error('down'))
  expect([await found(), cache.get('k'), logged.length]).toEqual([[], 1, 1])
})

it('gives up a check that hangs', async () => {
  const [cache, load] = [newCache({ verify: 1 }), manualLoader()]
  cache.set('k', 1)
  await cache.getOrSet('k', load)
  await pass(60_000)
  expect([await verified(), load.runs[0].args[0].signal.aborted]).toEqual([[], true])
})

it('takes an argument that the caller changed afterwards for no mismatch', async () => {
  const get = memoize((query) => query.page, { verify: 1 })
  const query = { page: 1 }
  get(query)
  get(query)
  query.page = 2
  expect(await found()).toEqual([])
})

it('does not multiply the checks of a recursive function', async () => {
  let runs = 0
  const fib = memoize((n) => (++runs && n < 2 ? n : fib(n - 1) + fib(n - 2)), { verify: 1 })
  fib(22)
  for (let turn = 0; turn < 40; turn++) await settled()
  expect([await found(), runs < 600]).toEqual([[], true])
})

it('waits out sourceLag, and does not blame a set for a source that is behind', async () => {
  const { get, key, change } = products({ sourceLag: '2s' })
  cacheOf(get).set([1], 'newer than the replica')
  await get(1)
  await pass(5000)
  expect(await verified()).toEqual([])
  await invalidate({ key })
  await pass(2000)
  await get(1)
  change()
  await get(1)
  await pass(2999)
  expect(cacheOf(get).stats().mismatches).toBe(0)
  expect(await found()).toHaveLength(1)
})

class Entity {
  constructor(id, _queriedAt) {
    Object.assign(this, { id, _queriedAt })
  }
  toJSON() {
    return { id: this.id }
  }
}
const cycle = (n) => Object.assign((({ self }) => Object.assign(self, { self }))({ self: {} }), { n })

it.each([
  [{ a: 1, b: Number.NaN }, { b: Number.NaN, a: 1 }, undefined],
  [{ at: new Date(1) }, { at: new Date(2) }, 'at'],
  [{ a: [] }, { a: {} }, 'a'],
  [[undefined], [], 'length'],
  [new Map([['secret', { n: 1 }]]), new Map([['secret', { n: 2 }]]), '[0][1].n'],
  [{ b: Buffer.from('ab') }, { b: Buffer.from('ac') }, 'b'],
  [{ u: new URL('http://a/') }, { u: new URL('http://b/') }, 'u'],
  [new Entity(1, 1), new Entity(1, 2), undefined],
  [new Entity(1, 1), new Entity(2, 1), 'id'],
  [cycle(1), cycle(1), undefined],
  [cycle(1), cycle(2), 'n'],
])('finds the first difference, case %#', (first, second, path) => {
  expect(firstDifference(first, second)).toBe(path)
})

class Money {
  #amount
  constructor(amount) {
    this.#amount = amount
  }
  get amount() {
    return this.#amount
  }
}

class Member {
  constructor(role) {
    this.role = role
  }
  toJSON() {
    return {}
  }
}

it.each([
  ['a private field', (value) => new Money(value), 'amount'],
  ['a field that toJSON hides', (value) => new Member(value), 'role'],
  ['Headers', (value) => new Headers({ etag: value }), 'etag'],
])('sees a change in %s', (_, make, path) => {
  expect([firstDifference(make('a'), make('b')), firstDifference(make('a'), make('a'))]).toEqual([
    path,
    undefined,
  ])
})

it('takes Maps and Sets as equal in any order', () => {
  const both = (keys) => [new Set(keys), new Map(keys.map((key) => [key, { key }]))]
  expect(firstDifference(both([1, 2]), both([2, 1]))).toBeUndefined()
})
