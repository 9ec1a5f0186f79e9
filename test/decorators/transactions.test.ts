import { AsyncLocalStorage } from 'node:async_hooks'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { callContext } from '../../src/cache/process/index.js'
import {
  attachTier,
  CacheConfigError,
  cached,
  cacheOf,
  cacheStats,
  configure,
  inTransaction,
  invalidate,
  invalidates,
  MemoryCache,
  memoize,
} from '../../src/standalone.js'
import { fakeTier } from '../plugin/fake-tier.js'
import { configured, deferred, openTransaction, reports, uniqueName } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

/** A function that gives how often it has run. */
function counter(options) {
  let runs = 0
  const name = uniqueName()
  return Object.assign(
    memoize(async (..._args) => ++runs, { name, ...options }),
    { key: `${name}:1`, cache: name },
  )
}

describe('inside a transaction', () => {
  it('a call reads nothing, stores nothing, and is counted', async () => {
    const get = counter()
    await get(1)
    expect(await inTransaction(async () => [await get(1), await get(2)])).toEqual([2, 3])
    expect([await get(1), await get(2)]).toEqual([1, 4])
    expect(cacheStats()[get.cache]).toMatchObject({ bypassed: 2, hits: 1, misses: 2 })
  })

  it('a call joins no load, and does not look at its arguments', async () => {
    const slow = deferred()
    const get = memoize((_id, tx) => (tx ? Promise.resolve('own') : slow.promise), {
      key: (id, tx) => (tx ? tx.missing.field : id),
    })
    const outside = get(1)
    expect(await inTransaction(() => get(1, {}))).toBe('own')
    slow.resolve('committed')
    expect(await outside).toBe('committed')
  })

  it('getOrSet and getOrSetMany of a named cache run their loaders, and an unnamed cache is left alone', async () => {
    const [named, unnamed] = [newCache({ name: uniqueName() }), newCache()]
    for (const cache of [named, unnamed]) cache.set('a', 'old')
    const read = await inTransaction(async () => [
      await named.getOrSet('a', ({ signal }) => signal.aborted),
      [
        ...(await named.getOrSetMany(
          ['a', 'b'],
          () =>
            new Map([
              ['a', 'new'],
              ['c', 'extra'],
            ]),
        )),
      ],
      await unnamed.getOrSet('a', () => 'new'),
    ])
    expect([read, named.entries()]).toEqual([[false, [['a', 'new']], 'old'], [['a', 'old']]])
  })

  it.each([
    ['invalidate', (get) => invalidate({ key: get.key })],
    ['delete', (get) => cacheOf(get).delete(1)],
    ['clear', (get) => cacheOf(get).clear()],
    ['set', (get) => cacheOf(get).set([1], 99)],
    ['set with a promise', (get) => cacheOf(get).set([1], Promise.resolve(99))],
    ['refresh', (get) => cacheOf(get).refresh(1)],
  ])('%s deletes at once, and again at the end', async (_, write) => {
    const get = counter()
    await get(1)
    const { run, end } = openTransaction()
    await run(() => write(get))
    expect(cacheOf(get).get(1)).toBeUndefined()
    const beforeCommit = await get(1)
    expect(await get(1)).toBe(beforeCommit)
    await end()
    expect(await get(1)).toBe(beforeCommit + 1)
  })

  it('a cache with bypass: false stays in use', async () => {
    const get = counter({ bypass: false })
    configured({ bypass: true })
    expect(await inTransaction(async () => [await get(1), await get(1)])).toEqual([1, 1])
  })
})

describe('a transaction', () => {
  it('deletes again after a throw, before its caller hears of it', async () => {
    const get = counter()
    const outside = AsyncLocalStorage.snapshot()
    const work = inTransaction(async () => {
      await invalidate({ key: get.key })
      await outside(() => get(1))
      throw new Error('rolled back')
    })
    expect(await work.catch((error) => [error.message, cacheOf(get).get(1)])).toEqual([
      'rolled back',
      undefined,
    ])
  })

  it('stays synchronous around synchronous work', () => {
    const cache = newCache({ name: uniqueName() })
    const outside = AsyncLocalStorage.snapshot()
    const result = inTransaction(() => {
      cache.set('k', 'uncommitted')
      outside(() => cache.set('k', 'old'))
      return cache.get('k')
    })
    expect([result, cache.has('k')]).toEqual(['old', false])
  })

  it('covers the work of a lazy query', async () => {
    const get = counter()
    await get(1)
    expect(await inTransaction(() => ({ then: (resolve) => resolve(get(1)) }))).toBe(2)
  })

  it('tells the fleet only when the outermost ends, in few rules, and waits for it', async () => {
    const tier = fakeTier()
    const confirmed = deferred()
    tier.publish.mockReturnValue(confirmed.promise)
    onTestFinished(await attachTier(tier))
    const { run, end } = openTransaction()
    await run(() =>
      inTransaction(async () => {
        for (const key of ['a', 'b', 'a']) await invalidate({ key })
        await invalidate({ cache: 'users', key: 'b' })
        await invalidate({ tags: 't', prefix: 'p' })
        await invalidate({ partition: 7 })
        await invalidate({ partition: 7, key: 'c' })
      }),
    )
    expect(tier.publish).not.toHaveBeenCalled()
    const wentOn = vi.fn()
    const ended = end().then(wentOn)
    await vi.waitUntil(() => tier.publish.mock.calls.length > 0)
    expect(tier.publish.mock.calls.map(([rule]) => rule)).toEqual([
      { keys: ['a', 'b'], tags: ['t'], prefixes: ['p'] },
      { partition: '7' },
      { partition: '7', keys: ['c'] },
    ])
    expect(wentOn).not.toHaveBeenCalled()
    confirmed.resolve({ published: true, confirmed: 1, pending: 0 })
    await ended
  })

  it('takes no value from the tier that it has deleted', async () => {
    const claim = () => ({
      found: Promise.resolve({ value: 'old', ttl: 1000, tags: ['t'] }),
      fill() {},
      release() {},
    })
    onTestFinished(await attachTier({ ...fakeTier(), claim }))
    const cache = newCache({ name: uniqueName(), shared: true })
    expect(await cache.getOrSet('k', () => 'loaded')).toBe('old')
    await openTransaction().run(() => invalidate({ tags: 't' }))
    expect(await cache.getOrSet('k', () => 'loaded')).toBe('loaded')
  })

  it('has ended for the work that outlives it, unless that is a transaction of its own', async () => {
    const get = counter()
    const outer = openTransaction()
    const inner = outer.run(openTransaction)
    await outer.end()
    expect([
      await outer.run(() => get(1)),
      await outer.run(() => get(1)),
      await inner.run(() => get(1)),
    ]).toEqual([1, 1, 2])
  })

  it('is a decorator too, with or without parentheses', async () => {
    const get = counter()
    const outside = AsyncLocalStorage.snapshot()
    class Shop {
      @inTransaction
      async buy(id) {
        await this.write(id)
        return outside(() => get(id))
      }
      @inTransaction()
      async read(id) {
        return get(id)
      }
      @invalidates({ key: get.key })
      async write(_id) {}
    }
    expect([await new Shop().buy(1), await get(1), await new Shop().read(1)]).toEqual([1, 2, 3])
  })

  it('leaves no async context enabled behind', async () => {
    await inTransaction(async () => {})
    const disable = vi.spyOn(callContext.storage, 'disable')
    await inTransaction(() => inTransaction(async () => {}))
    expect([disable.mock.calls.length, callContext.reasonsToAdmit + callContext.reasonsToNote]).toEqual([
      1, 0,
    ])
  })
})

describe('bypass', () => {
  it('of the process or of the cache gives an uncached call', async () => {
    let off = false
    configured({ bypass: () => off })
    class Users {
      runs = 0
      @cached({ bypass: (_id, tx) => tx })
      get(_id, _tx?) {
        return ++this.runs
      }
    }
    const users = new Users()
    expect([users.get(1), users.get(1), users.get(1), users.get(1, {}), users.get(1, {})]).toEqual([
      1, 1, 1, 2, 3,
    ])
    off = true
    expect(users.get(1)).toBe(4)
  })

  it('reaches a function whose hits were already fast, until it is taken back', async () => {
    const get = counter()
    for (let n = 0; n < 3; n++) await get(1)
    const takeBack = configure({ bypass: true })
    expect(await get(1)).toBe(2)
    takeBack()
    takeBack()
    expect([await get(1), callContext.reasonsToAdmit + callContext.reasonsToNote]).toEqual([1, 0])
  })

  it.each([() => JSON.parse(''), async () => false])(
    'that fails leaves the call uncached, and is logged',
    async (bypass) => {
      const [get, logged] = [counter({ bypass }), reports()]
      expect([await get(1), await get(1)]).toEqual([1, 2])
      expect(logged[0].message).toMatch(/bypass failed/)
    },
  )

  it('is in the stats only once it has happened', async () => {
    const get = counter()
    await get(1)
    expect(cacheStats()[get.cache]).not.toHaveProperty('bypassed')
  })
})

it.each([
  [() => configure({ bypass: 'yes' }), /bypass must be/],
  [() => configure({ partition: 'acme' }), /partition must be/],
  [() => configure({ sourceLag: 'soon' }), /sourceLag must be/],
  [() => configure({ sourceLag: Infinity }), /sourceLag must be/],
  [() => configure({ verify: 2 }), /verify must be/],
  [() => configure({ trackDependencies: 1 }), /trackDependencies must be/],
  [() => configure({ bypass: true, defaults: { ttl: -1 } }), /defaults: ttl must be/],
  [() => configure({ tenant: 1 }), /unknown option/],
  [() => new MemoryCache({ partition: () => 'a' }), /not partitioned/],
  [() => new MemoryCache({ trackDependencies: true }), /needs a name/],
  [() => inTransaction(Promise.resolve()), /must be a function/],
])('refuses %s', (attempt, message) => {
  expect(attempt).toThrow(CacheConfigError)
  expect(attempt).toThrow(message)
  expect(callContext.reasonsToAdmit + callContext.reasonsToNote).toBe(0)
})
