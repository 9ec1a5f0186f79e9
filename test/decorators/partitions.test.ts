import { AsyncLocalStorage } from 'node:async_hooks'
import { beforeEach, expect, it } from 'vitest'
import { listKeys } from '../../src/cache/process/index.js'
import { cacheOf, invalidate, memoize } from '../../src/standalone.js'
import { configured, deferred, manualLoader, reports, uniqueName } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

const tenant = new AsyncLocalStorage()
const TENANTS = ['a', 7, undefined]
beforeEach(() => configured({ partition: () => tenant.getStore() }))

function rows(options) {
  const name = uniqueName()
  const get = memoize((id) => `${tenant.getStore()}/${id}`, { name, ...options })
  const holders = () => TENANTS.filter((who) => tenant.run(who, () => cacheOf(get).get(1)) !== undefined)
  for (const who of TENANTS) tenant.run(who, () => get(1))
  return { get, name, holders, key: `${name}:1` }
}

it('gives each partition its own entry under the same key', async () => {
  const { get, name, key } = rows()
  for (let n = 0; n < 3; n++)
    expect(TENANTS.map((who) => tenant.run(who, get, 1))).toEqual(['a/1', '7/1', 'undefined/1'])
  const { keys } = await listKeys({ cache: name }, 10)
  expect(keys.map((each) => [each.key, each.partition])).toEqual([
    [key, 'a'],
    [key, '7'],
    [key, undefined],
  ])
})

it('lets no partition and argument pose as another pair', () => {
  const get = memoize((id) => [tenant.getStore(), id])
  const pairs = [
    ['a', 'sb'],
    ['as', 'b'],
    [1, 1],
    ['1', 1],
    [1, '1'],
    ['', 1],
    [undefined, 1],
    [undefined, '\0@s1:asb'],
    ['a', 'b'],
  ]
  expect(pairs.map(([who, id]) => tenant.run(who, get, id))).toEqual(pairs)
})

it('lets no call join the load of another partition', async () => {
  const gate = deferred()
  const get = memoize(() => gate.promise.then(() => tenant.getStore()))
  const calls = ['a', 'b', 'a'].map((who) => tenant.run(who, get))
  gate.resolve()
  expect([await Promise.all(calls), cacheOf(get).stats().joined]).toEqual([['a', 'b', 'a'], 1])
})

it.each([
  ['a key', ({ key }) => invalidate({ key }), []],
  ['a handle', ({ get }) => tenant.run('a', () => cacheOf(get).delete(1)), []],
  ['a key in a partition', ({ key }) => invalidate({ key, partition: 'a' }), [7]],
  ['a cache in a partition', ({ name }) => invalidate({ cache: name, partition: '7' }), ['a']],
  ['everything in a partition', () => invalidate({ pattern: '*', partition: 7 }), ['a']],
  ['a partition alone', () => invalidate({ partition: 7 }), ['a', undefined]],
  ['a set', ({ get }) => tenant.run('a', () => cacheOf(get).set([1], 'new')), ['a', 7]],
  ['a refresh', ({ get }) => tenant.run(7, () => cacheOf(get).refresh(1)), ['a', 7]],
])('a delete by %s leaves what it should', async (_, remove, left) => {
  const cache = rows()
  await remove(cache)
  expect(cache.holders()).toEqual(left)
})

it("detaches only that partition's load", async () => {
  const [gate, name] = [deferred(), uniqueName()]
  const get = memoize(() => gate.promise, { name })
  const calls = ['a', 'b'].map((who) => tenant.run(who, get))
  await invalidate({ partition: 'a' })
  gate.resolve(1)
  await Promise.all(calls)
  expect(['a', 'b'].map((who) => tenant.run(who, cacheOf(get).get))).toEqual([undefined, 1])
})

it.each([() => JSON.parse(''), () => ({ id: 1 }), () => null, () => Number.NaN, async () => 'a'])(
  'runs uncached, and logs it, where the partition is %s',
  (partition) => {
    const logged = reports()
    let runs = 0
    const get = memoize(() => ++runs, { partition })
    expect([get(), get(), logged[0].message]).toEqual([1, 2, expect.stringMatching(/partition failed/)])
  },
)

it('leaves out a cache that says false, and every MemoryCache', async () => {
  expect(tenant.run(7, rows({ partition: false }).get, 1)).toBe('a/1')
  const cache = newCache({ name: uniqueName() })
  await tenant.run('a', () => cache.getOrSet('k', () => 'first'))
  expect(await tenant.run('b', () => cache.getOrSet('k', () => 'second'))).toBe('first')
})

it('refuses a selector whose partition is missing or no id', async () => {
  await expect(invalidate({ partition: undefined })).rejects.toThrow(/say what to delete/)
  await expect(invalidate({ key: 'k', partition: {} })).rejects.toThrow(/partition must be/)
})

it('deletes a running load of a partition after the option was taken back', async () => {
  const load = manualLoader()
  const name = uniqueName()
  const get = memoize(load, { name })
  const running = tenant.run('a', get, 1)
  configured({ partition: false })
  cacheOf(get).delete(1)
  load.runs[0].resolve('old')
  await running
  expect((await listKeys({ cache: name }, 10)).keys).toEqual([])
})
