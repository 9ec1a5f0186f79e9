import { AsyncLocalStorage } from 'node:async_hooks'
import { createRequire } from 'node:module'
import { beforeEach, describe, expect, it, vi } from 'vitest'
import { countMatches, listKeys } from '../../src/cache/process/index.js'
import { cacheOf, clearCached, inTransaction, invalidate, memoize, untracked } from '../../src/standalone.js'
import {
  collectUntil,
  configured,
  deferred,
  manualLoader,
  openTransaction,
  reports,
  settled,
  uniqueName,
  useFakeClock,
} from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

/** A memoized function with a name of its own, which starts its keys. */
function layer(fn, options, make = memoize) {
  const name = uniqueName()
  const get = make(fn, { name, ...options })
  return Object.assign(get, {
    cache: name,
    key: (id) => `${name}:${id}`,
    has: (id) => cacheOf(get).get(id) !== undefined,
  })
}

/** `page` is built from `user` after an await, where only an async context can see it. */
function pages(userOptions, pageOptions) {
  const user = layer(async (id) => `user ${id}`, userOptions)
  const page = layer(async (id) => [await settled(), await user(id)], pageOptions)
  return { user, page }
}

describe('with tracking', () => {
  beforeEach(() => configured({ trackDependencies: true }))

  it.each([
    ['a key', (user) => invalidate({ key: user.key(1) })],
    ['a pattern', (user) => invalidate({ pattern: `${user.cache}*1` })],
    ['a tag', (user) => invalidate({ cache: user.cache, tags: 'user 1' })],
    ['delete', (user) => cacheOf(user).delete(1)],
    ['set', (user) => cacheOf(user).set([1], 'new')],
    ['refresh', (user) => cacheOf(user).refresh(1)],
  ])('%s takes the dependent and no other, though the inner entry was evicted', async (_, remove) => {
    const { user, page } = pages({ maxSize: 1, tags: (value) => [value] })
    for (const id of [1, 2]) await page(id)
    expect([user.has(1), page.has(1)]).toEqual([false, true])
    await remove(user)
    expect([page.has(1), page.has(2)]).toEqual([false, true])
  })

  it('counts, lists and previews dependents', async () => {
    const { user, page } = pages()
    await page(1)
    const rule = { cache: user.cache }
    const listed = async (dependents) => (await listKeys(rule, 10, undefined, dependents)).keys
    expect(await listed(false)).toHaveLength(1)
    expect(await listed(true)).toMatchObject([
      { key: page.key(1), dependsOn: [{ cache: user.cache, key: user.key(1) }] },
    ])
    expect([await countMatches(rule), await invalidate(rule)]).toEqual([2, { deleted: 2 }])
  })

  it('follows a result that was not stored, and a failure that was caught, by their tags too', async () => {
    const user = layer(async (id) => (id === 1 ? null : Promise.reject(new Error())), {
      cacheIf: Boolean,
      tags: (_, id) => [`missing ${id}`],
    })
    const page = layer(async (id) => [await user(id).catch(() => 'none')])
    await Promise.all([page(1), page(2)])
    await invalidate({ tags: 'missing 2' })
    expect([page.has(1), page.has(2)]).toEqual([true, false])
    await invalidate({ tags: 'missing 1' })
    expect(page.has(1)).toBe(false)
  })

  it('detaches every load that waits for a deleted one, at once', async () => {
    const load = manualLoader()
    const user = layer(load)
    const team = layer(async (_id) => user(1))
    const page = layer(async (id) => team(id))
    const before = [page('a'), page('b')]
    await invalidate({ key: user.key(1) })
    const after = page('a')
    load.runs[1].resolve('new')
    expect(await after).toBe('new')
    load.runs[0].resolve('old')
    expect([await Promise.all(before), await page('a'), page.has('b')]).toEqual([
      ['old', 'old'],
      'new',
      false,
    ])
  })

  it('has a joiner load again who came after a delete that only the result shows to match', async () => {
    const load = manualLoader()
    const user = layer(load, { tags: (value) => [value] })
    const page = layer(async () => user())
    const before = [page(), page()]
    await invalidate({ tags: 'old' })
    const after = page()
    load.runs[0].resolve('old')
    await settled()
    load.runs[1].resolve('new')
    expect(await Promise.all([...before, after])).toEqual(['old', 'old', 'new'])
  })

  it('stores nothing that is built from the old value during a refresh', async () => {
    const load = manualLoader()
    const user = layer(load)
    const page = layer(async () => user())
    cacheOf(user).set([], 'old')
    const refreshed = cacheOf(user).refresh()
    expect(await page()).toBe('old')
    load.runs[0].resolve('new')
    await refreshed
    expect(await page()).toBe('new')
  })

  it('gives what a batch read to every load that it serves', async () => {
    const rate = layer(async (_id) => 2)
    const [prices, gate] = [newCache({ name: uniqueName() }), deferred()]
    const load = async (keys) => {
      await gate.promise
      const value = await rate(1)
      return new Map(keys.map((key) => [key, value]))
    }
    const cart = layer(async (ids) => prices.getOrSetMany([...ids], load))
    const calls = [cart('ab'), cart('b')]
    gate.resolve()
    await Promise.all(calls)
    expect(await invalidate({ key: rate.key(1) })).toEqual({ deleted: 5 })
  })

  it('follows a recursive function, and synchronous ones', () => {
    const sum = layer((n) => (n === 0 ? 0 : n + sum(n - 1)))
    sum(4)
    cacheOf(sum).delete(2)
    expect([0, 1, 2, 3, 4].map(sum.has)).toEqual([true, true, false, false, false])
  })

  it.each(['get', 'peek', 'has', 'keys', 'size'])(
    'follows %s of a MemoryCache, even where it finds nothing',
    (method) => {
      const flags = newCache({ name: uniqueName() })
      const page = layer((_id) => [flags[method]('k')])
      page(1)
      expect(page.has(1)).toBe(true)
      flags.set('k', 'on')
      expect(page.has(1)).toBe(false)
    },
  )

  it('leaves out calls after the end, in untracked, and of a background refresh', async () => {
    const other = layer(async (id) => id)
    const user = layer(async (_id) => other(Date.now()), { ttl: 10, staleWhileRevalidate: 1000 })
    await user(1)
    vi.advanceTimersByTime(20)
    let late
    const page = layer(async (_id) => {
      late = settled()
        .then(settled)
        .then(() => other('late'))
      return [await user(1), await untracked(() => other('untracked')), await settled()]
    })
    await page(1)
    await late
    const { keys } = await listKeys({ cache: page.cache }, 1)
    expect(keys[0].dependsOn.map(({ key }) => key)).toEqual([user.key(1), other.key(0)])
  })

  it('does not spread expiry, and keeps what is built from a stale answer for a second', async () => {
    const { page } = pages({ ttl: 10, staleWhileRevalidate: '1h' })
    const site = layer(async (id) => page(id))
    await page(1)
    vi.advanceTimersByTime(2000)
    expect(page.has(1)).toBe(true)
    clearCached(page)
    await page(1)
    await site(1)
    expect([page.has(1), site.has(1)]).toEqual([true, true])
    vi.advanceTimersByTime(1001)
    expect([page.has(1), site.has(1)]).toEqual([false, false])
  })

  it.each([
    ['over 1,000 calls', {}, 1500],
    ['a bypassed call', { bypass: true }, 1],
  ])('depends on the whole inner cache after %s', async (_, options, calls) => {
    const user = layer((id) => id, options)
    const page = layer((_id) => Array.from({ length: calls }, (_, id) => user(id)))
    page(1)
    await invalidate({ key: 'unrelated' })
    expect((await listKeys({ cache: page.cache }, 1)).keys[0].dependsOn).toEqual([
      { cache: user.cache, key: expect.stringMatching(/\*$/) },
    ])
    await invalidate({ key: user.key(calls - 1) })
    expect(page.has(1)).toBe(false)
  })

  it('goes by the partition of the inner entry', async () => {
    const tenant = new AsyncLocalStorage()
    const { user, page } = pages({ partition: () => tenant.getStore() })
    await tenant.run('a', page, 1)
    await invalidate({ key: user.key(1), partition: 'b' })
    expect(page.has(1)).toBe(true)
    await invalidate({ partition: 'a' })
    expect(page.has(1)).toBe(false)
  })

  it("goes again at a transaction's end", async () => {
    const { user, page } = pages()
    const { run, end } = openTransaction()
    run(() => cacheOf(user).delete(1))
    await page(1)
    await end()
    expect(page.has(1)).toBe(false)
  })

  it('leaves a cache alone that says false', async () => {
    const { user, page } = pages({}, { trackDependencies: false })
    await page(1)
    expect(await invalidate({ key: user.key(1) })).toEqual({ deleted: 1 })
  })

  it('works between two copies of the package', async () => {
    const copy = createRequire(import.meta.url)('fastify-memo/cache')
    let runs = 0
    const user = layer(async (_id) => ++runs, {}, copy.memoize)
    const page = layer(async (id) => settled().then(() => user(id)))
    expect([await page(1), await inTransaction(() => user(1))]).toEqual([1, 2])
    copy.cacheOf(user).delete(1)
    expect(await page(1)).toBe(3)
  })

  it('does not hang where a batch needs one of its own keys, or two loads each other', async () => {
    const nodes = newCache({ name: uniqueName() })
    const load = async (keys) => {
      await settled()
      const parent = keys.includes('child') ? (await nodes.getOrSetMany(['parent'], load)).get('parent') : ''
      return new Map(keys.map((key) => [key, key === 'child' ? `${parent}/child` : key]))
    }
    expect([...(await nodes.getOrSetMany(['parent', 'child'], load)).values()]).toEqual([
      'parent',
      'parent/child',
    ])

    let depth = 0
    const friend = layer(async (id) => settled().then(() => (++depth > 2 ? 'end' : friend(1 - id))))
    expect(await Promise.all([friend(0), friend(1)])).toEqual(['end', 'end'])
  })

  it("keeps neither a request's context, nor through a leftover timer the load's value", async () => {
    const request = new AsyncLocalStorage()
    const user = layer(async (id) => id)
    const refs = []
    let timer
    const page = layer(async (id) => {
      if (id === 2) timer = setInterval(() => {}, 1e6)
      const value = [await user(id)]
      refs.push(new WeakRef(id === 1 ? request.getStore() : value))
      return value
    })
    for (const id of [1, 2]) await request.run({}, page, id)
    cacheOf(user).delete(2)
    const freed = await collectUntil(() => refs.every((ref) => ref.deref() === undefined))
    clearInterval(timer)
    expect([freed, page.has(1)]).toEqual([true, true])
  })

  it('keeps the heap flat while dependents come and go', async () => {
    const user = layer((id) => id, { tags: (id) => [`t${id}`] })
    const page = layer((id) => user(id) + user(-id))
    const heapAfter = async (from) => {
      for (let id = from; id < from + 15_000; id++)
        if (page(id) === 0 && id % 3 === 0) cacheOf(user).delete(id)
      await collectUntil(() => true)
      return process.memoryUsage().heapUsed
    }
    const first = await heapAfter(1)
    expect((await heapAfter(100_000)) - first).toBeLessThan(500_000)
  }, 120_000)
})

describe('without tracking', () => {
  const nested = (options) => {
    const user = layer(async (id) => id)
    return { user, page: layer(async (id) => user(id), options), logged: reports() }
  }

  it.each([(user) => invalidate({ key: user.key(1) }), (user) => cacheOf(user).delete(1)])(
    'warns once when a delete misses what was built from it',
    async (remove) => {
      const { user, page, logged } = nested()
      for (let round = 0; round < 2; round++) {
        await Promise.all([user(1), page(1)])
        await remove(user)
      }
      expect(logged.map(({ message }) => message)).toEqual([
        expect.stringMatching(`^${page.cache}: .*${user.cache}.*trackDependencies`),
      ])
    },
  )

  it('says nothing if the delete reaches both, or the cache has said false', async () => {
    const [both, declined] = [nested(), nested({ trackDependencies: false })]
    await Promise.all([both.page(1), declined.page(1)])
    expect(await invalidate({ key: [both.user.key(1), both.page.key(1), declined.user.key(1)] })).toEqual({
      deleted: 3,
    })
    expect(both.logged).toEqual([])
  })

  it('tracks for one cache that asks for it', async () => {
    const { user, page } = pages({}, { trackDependencies: true })
    await page(1)
    expect(await invalidate({ key: user.key(1) })).toEqual({ deleted: 2 })
  })
})
