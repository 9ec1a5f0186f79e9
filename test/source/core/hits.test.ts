// What the core does with any source, with time and order in the test's hands.
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { listKeys } from '../../../src/cache/process/index.js'
import {
  attachSource,
  cacheOf,
  invalidate,
  MemoryCache,
  memoize,
  memoPlugin,
  verified,
} from '../../../src/index.js'
import { deferred, reports, settled, uniqueName } from '../../support/by-hand.js'
import { attachedFake, FakeSource } from './fake-source.js'

const cachedFn = (fn, options = {}) => memoize(fn, { name: uniqueName(), ...options })

describe('a hit', () => {
  const kinds = {
    'a function': (load) => cachedFn(async (row) => load(row)),
    'a function that is not declared async': (load) => cachedFn((row) => load(row)),
    'a partitioned function': (load) => cachedFn(async (row) => load(row), { partition: () => 'north' }),
    'a function that serves stale': (load) => cachedFn(load, { staleWhileRevalidate: '1h' }),
    'three layers': (load) => cachedFn(cachedFn(cachedFn(load))),
    'a cache that tracks no calls, over another': (load) =>
      cachedFn(cachedFn(load), { trackDependencies: false }),
    getOrSet(load) {
      const cache = new MemoryCache({ name: uniqueName() })
      return (row) => cache.getOrSet(row, () => load(row))
    },
    'a batch'(load) {
      const cache = new MemoryCache({ name: uniqueName() })
      const loadAll = async (rows) =>
        new Map(await Promise.all(rows.map(async (row) => [row, await load(row)])))
      return async (row) => (await cache.getOrSetMany([row], loadAll)).get(row)
    },
    'a route'(load) {
      const app = Fastify()
      onTestFinished(() => app.close())
      app.register(memoPlugin, { admin: false, metrics: false })
      app.after(() =>
        app.get('/*', { config: { cache: '1h' } }, async (request) => [await load(request.params['*'])]),
      )
      return async (row) => (await app.inject(`/${row}`)).json()[0] ?? undefined
    },
  }

  it.each(Object.keys(kinds))('of %s shows every change, and survives those of other rows', async (kind) => {
    const db = await attachedFake()
    const load = vi.fn((row) => db.query(row))
    const get = kinds[kind](load)
    expect(await get('users/1')).toBeUndefined()
    db.write('users/1', 'Ann')
    expect(await get('users/1')).toBe('Ann')
    db.write('users/2', 'Bea')
    expect(await get('users/1')).toBe('Ann')
    expect(load).toHaveBeenCalledTimes(2)
  })

  it("follows the first load after this process's own write, which only a cache that reads the source waits for", async () => {
    const db = await attachedFake()
    const [load, plain] = [vi.fn(async () => db.query('a/1')), cachedFn(async (id) => id)]
    const get = cachedFn(async () => load())
    await plain(1)
    db.hasUncheckedWrite = () => db.log.length > 0
    db.write('a/1', 'seed')
    await plain(2)
    expect(db.checks).toBe(0)
    expect([await get(), await get(), load.mock.calls.length]).toEqual(['seed', 'seed', 1])
  })

  it('waits for no check if its entry has read nothing, or only another source', async () => {
    const [db, other] = [await attachedFake(), await attachedFake()]
    const [plain, get] = [cachedFn(async () => 1), cachedFn(() => other.query('a/1'))]
    for (const call of [plain, plain, get, get]) await call()
    expect([db.checks, other.checks]).toEqual([0, 1])
  })

  it("needs one check for a call and all of its loader's", async () => {
    const db = await attachedFake()
    const user = cachedFn((id) => db.query(`users/${id}`))
    const page = cachedFn(async () => [await user(1), await user(2), await user(3)])
    await page()
    db.write('users/2', 'new')
    expect(await page()).toEqual([undefined, 'new', undefined])
    expect(db.checks).toBe(1)
  })

  it('counts as expired if it cannot be checked, which staleIfError covers and staleWhileRevalidate does not', async () => {
    const db = await attachedFake()
    const load = vi.fn(() => db.query('a/1'))
    const get = cachedFn(load, { staleIfError: '1h', staleWhileRevalidate: '1h' })
    await get()
    db.isDown = true
    db.write('a/1', 'new')
    expect(await get()).toBe('new')
    reports()
    load.mockRejectedValue(new Error('down'))
    expect(await get()).toBe('new')
    expect(load).toHaveBeenCalledTimes(3)
  })

  it('is no mismatch for verify when a write that nobody has checked for explains it', async () => {
    const db = await attachedFake()
    const get = cachedFn(() => db.query('a/1'), { verify: 1 })
    await get()
    await get()
    db.write('a/1', 'new')
    expect(await verified()).toEqual([])
    expect(cacheOf(get).stats().checks).toBe(1)
  })
})

describe('a running load', () => {
  it('is not stored if a change was applied between its read and its note', async () => {
    const db = await attachedFake()
    const delay = deferred()
    const get = cachedFn(() => db.query('a/1', delay.promise))
    const first = get()
    db.write('a/1', 'new')
    await db.check()
    delay.resolve()
    expect([await first, await get()]).toEqual([undefined, 'new'])
  })

  it.each(['value', 'error'])(
    'gives its %s to no caller who joined after a commit, and those share the next load',
    async (outcome) => {
      const db = await attachedFake()
      const delay = deferred()
      const load = vi.fn(async () => {
        const value = await db.query('a/1', delay.promise)
        if (value === undefined && outcome === 'error') throw new Error('not found')
        return value
      })
      const get = cachedFn(load)
      const first = get().catch(() => undefined)
      db.write('a/1', 'new')
      const joiners = [get(), get(), get()]
      delay.resolve()
      expect([await first, ...(await Promise.all(joiners))]).toEqual([undefined, 'new', 'new', 'new'])
      expect(load).toHaveBeenCalledTimes(2)
    },
  )

  it('serves its joiners while nothing has changed, even if it is not stored', async () => {
    const db = await attachedFake()
    const load = vi.fn(() => db.query('a/1'))
    const get = cachedFn(load, { cacheIf: () => false })
    await Promise.all([get(), get(), get()])
    expect(load).toHaveBeenCalledTimes(1)
  })

  it('that is kept private serves no joiner, nor does one that was built from it', async () => {
    const db = await attachedFake()
    let runs = 0
    const inner = cachedFn(async () => {
      const run = ++runs
      await settled()
      if (run === 1) db.host.currentLoad().keepPrivate()
      return run
    })
    const outer = cachedFn(() => inner())
    expect(await Promise.all([outer(), outer()])).toEqual([1, 2])
  })

  it('that is refused warns once and is not stored, nor is what is built from it, unless that says source: false', async () => {
    const db = await attachedFake()
    const logged = reports()
    let runs = 0
    const inner = cachedFn(async () => {
      db.host.currentLoad().refuse('view', 'it reads a view.')
      return ++runs
    })
    const [outer, byTtl] = [cachedFn(() => inner()), cachedFn(() => inner(), { source: false })]
    expect([await outer(), await outer(), await byTtl(), await byTtl()]).toEqual([1, 2, 3, 3])
    expect(logged.map(({ message }) => message)).toEqual([expect.stringContaining('it reads a view.')])
  })
})

describe('a cache', () => {
  it('with source: false lives by its TTL and deletes', async () => {
    const db = await attachedFake()
    const inner = cachedFn(() => db.query('a/1'))
    const get = cachedFn(async () => [await db.query('a/1'), await inner()], { source: false })
    await get()
    db.write('a/1', 'new')
    await db.check()
    expect([await get(), db.checks]).toEqual([[undefined, undefined], 1])
  })

  it('without a name says once that it is not followed', async () => {
    const db = await attachedFake()
    const logged = reports()
    const cache = new MemoryCache()
    for (const key of 'ab') await cache.getOrSet(key, () => db.query('a/1'))
    expect(logged.map(({ message }) => message)).toEqual([expect.stringContaining('Give it a "name"')])
  })

  it.each(['before', 'after'])('follows a load that shows no query, made %s one that does', async (when) => {
    const db = await attachedFake()
    reports()
    const get = cachedFn(async (id) => (id === 1 ? db.query('a/1') : db.rows.get('a/2')))
    for (const id of when === 'before' ? [2, 1] : [1, 2]) await get(id)
    db.write('a/2', 'new')
    expect(await get(2)).toBe('new')
  })

  it('follows a value that was set in place of a load', async () => {
    const db = await attachedFake()
    const get = cachedFn(async (id) => db.query(`a/${id}`))
    await get(1)
    cacheOf(get).set([2], 'set')
    expect(await get(2)).toBe('set')
    db.write('a/2', 'new')
    expect(await get(2)).toBe('new')
  })

  it('follows a value that was set in place of a load that only calls another', async () => {
    const db = await attachedFake()
    const inner = cachedFn((id) => db.query(`a/${id}`))
    const outer = cachedFn(async (id) => inner(id))
    await outer(1)
    cacheOf(outer).set([2], 'set')
    db.write('a/2', 'new')
    expect(await outer(2)).toBe('new')
  })

  it('stores no load that shows no query, once another of its loads was refused', async () => {
    const db = await attachedFake()
    reports()
    let runs = 0
    const get = cachedFn(async (id) => (id === 1 ? db.host.currentLoad().refuse('view', 'a view.') : ++runs))
    expect([await get(2), await get(1), await get(2), await get(2)]).toEqual([1, undefined, 2, 3])
  })

  it('stores such a load again once an outage has passed', async () => {
    const db = await attachedFake()
    reports()
    let runs = 0
    const get = cachedFn(async (id) => (id === 1 ? db.host.currentLoad().refuse('source', 'down.') : ++runs))
    expect([await get(1), await get(2), await get(2)]).toEqual([undefined, 1, 1])
  })

  it('stores no load that ended before a load which it started', async () => {
    const db = await attachedFake()
    const inner = cachedFn(() => db.query('a/1', settled()))
    const outer = cachedFn(async () => ({ row: inner() }))
    await (await outer()).row
    db.write('a/1', 'new')
    expect(await (await outer()).row).toBe('new')
  })

  it('without a partition stores nothing that is built from rows which differ by user', async () => {
    const db = await attachedFake()
    const logged = reports()
    let tenant = 'north'
    const readOwn = async () => {
      db.host.currentLoad().note({ table: 'secured', needsPartition: true })
      return tenant
    }
    const inner = cachedFn(readOwn, { partition: () => tenant })
    const outer = cachedFn(() => inner())
    await outer()
    tenant = 'south'
    expect(await outer()).toBe('south')
    expect(logged.map(({ message }) => message)).toEqual([expect.stringContaining('row-level security')])
  })

  it('goes on loading while checks are slower than its softTimeout', async () => {
    const db = await attachedFake()
    const get = cachedFn(() => db.query('a/1'), { softTimeout: 5, staleIfError: '1h' })
    await get()
    db.check = () => new Promise(() => {})
    db.rows.set('a/1', 'new')
    await vi.waitFor(async () => expect(await get()).toBe('new'))
  })

  it("shows operators what an entry has read, which no user's selector matches", async () => {
    const db = await attachedFake()
    const name = uniqueName()
    await cachedFn(() => db.query('users/1'), { name })()
    expect(await invalidate({ key: 'users', tags: 'users/1' })).toEqual({ deleted: 0 })
    const [info] = (await listKeys({ cache: name }, 10)).keys
    expect([info.reads, info.dependsOn]).toEqual([[{ source: db.name, read: 'users' }], undefined])
  })
})

describe('attachSource', () => {
  it('drops what was loaded before it, and what read the source when it is detached', async () => {
    const db = new FakeSource()
    const get = cachedFn(() => db.query('a/1'), { trackDependencies: true })
    await get()
    db.rows.set('a/1', 'attached')
    const detach = await attachSource([db])
    expect(await get()).toBe('attached')
    await detach()
    db.rows.set('a/1', 'detached')
    expect(await get()).toBe('detached')
  })

  it('closes a source when its last user detaches', async () => {
    const db = await attachedFake()
    const detach = await attachSource(db)
    await detach()
    await detach()
    expect(db.host).toBeDefined()
    await db.detach()
    expect(db.host).toBeUndefined()
  })

  it('refuses anything else without showing it, and leaves nothing open if one source fails', async () => {
    await expect(attachSource('postgres://ann:secret@db')).rejects.toThrow(
      /^(?!.*secret).*postgresSource\(\)/,
    )
    const [good, bad] = [new FakeSource(), new FakeSource()]
    bad.open = () => Promise.reject(new Error('no pg'))
    await expect(attachSource([good, bad])).rejects.toThrow('no pg')
    expect(good.host).toBeUndefined()
  })
})
