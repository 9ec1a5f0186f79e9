import { AsyncLocalStorage } from 'node:async_hooks'
import { Agent } from 'node:http'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { CacheConfigError, configure, inTransaction, invalidate, memoize } from '../../src/index.js'
import { attach } from '../redis/support/members.js'
import { noRedis, startRedis } from '../redis/support/redis.js'
import { deferred, reports, uniqueName, useFakeClock } from '../support/by-hand.js'
import { addManualRoute, addRoute, listen, newApp, seen, until } from './support.js'

const tenant = new AsyncLocalStorage()
const partition = () => tenant.getStore()
const tenantApp = () =>
  newApp().addHook('onRequest', ({ headers }, _reply, done) => tenant.run(headers.tenant, done))

/** Gives the options for a route, after setting them for the process instead if `where` says so. */
function set(where, options) {
  if (where === 'the route') return options
  onTestFinished(configure(options))
  return {}
}
const PLACES = ['the route', 'the process']

describe('on a clock that stands', () => {
  useFakeClock()

  describe('bypass', () => {
    it('is asked for each request, which then reads and stores nothing', async () => {
      const route = addRoute(newApp(), { bypass: ({ headers }) => headers.preview })
      const preview = { preview: '1' }
      const answers = [
        await route.get(preview),
        await route.get(),
        await route.get(preview),
        await route.get(),
      ]
      expect(answers.map(seen)).toEqual([
        'BYPASS {"run":1}',
        'MISS {"run":2}',
        'BYPASS {"run":3}',
        'HIT {"run":2}',
      ])
      expect(route.stats().bypassed).toBe(2)
    })

    it('of the process holds for each route that does not opt out', async () => {
      const [follows, optsOut] = [addRoute(newApp()), addRoute(newApp(), { bypass: false })]
      onTestFinished(configure({ bypass: true }))
      await optsOut.get()
      expect([await follows.get(), await optsOut.get()].map(seen)).toEqual([
        'BYPASS {"run":1}',
        'HIT {"run":1}',
      ])
      expect(seen(await optsOut.get({ cookie: 'a=1' }))).toBe('BYPASS {"run":2}')
    })

    it('holds for a request inside a transaction, and not for the next on its connection', async () => {
      const app = newApp().addHook('onRequest', ({ headers }, _reply, done) => {
        if (!headers.transaction) return done()
        void inTransaction(() => {
          done()
          return open.promise
        })
      })
      const [open, agent] = [deferred(), new Agent({ keepAlive: true, maxSockets: 1 })]
      onTestFinished(() => open.resolve(agent.destroy()))
      addRoute(app)
      const get = await listen(app)
      const answers = []
      for (const headers of [{ transaction: '1' }, {}, { transaction: '1' }, {}])
        answers.push(await get(headers, { agent }))
      expect(answers.map(seen)).toEqual([
        'BYPASS {"run":1}',
        'MISS {"run":2}',
        'BYPASS {"run":3}',
        'HIT {"run":2}',
      ])
    })
  })

  it.each(['bypass', 'partition', 'verify', 'trackDependencies', 'sourceLag'])(
    'a bad %s is refused with the route',
    (option) => {
      const declare = () => addRoute(newApp(), { [option]: 'yes' })
      expect(declare).toThrow(CacheConfigError)
      expect(declare).toThrow(`GET /: ${option}`)
    },
  )

  describe.each(PLACES)('partition, set for %s,', (where) => {
    it('keeps tenants apart on a public route, in variants, HEAD, refreshes and deletes', async () => {
      const app = tenantApp()
      const cache = { public: true, staleWhileRevalidate: '1m', ...set(where, { partition }) }
      const route = addRoute(
        app,
        cache,
        async ({ headers }) => `${tenant.getStore()} ${headers['accept-language']}`,
      )
      const pairs = ['a en', 'b en', 'a fr', 'b fr']
      const all = async (source) => {
        for (const pair of pairs) {
          const [tenant, language] = pair.split(' ')
          expect(seen(await route.get({ tenant, 'accept-language': language }))).toBe(`${source} ${pair}`)
        }
      }
      await all('MISS')
      vi.advanceTimersByTime(1001)
      await all('STALE')
      await until(() => route.stats().loads === 8)
      await all('HIT')
      expect(await invalidate({ key: 'GET:/', partition: 'a' })).toEqual({ deleted: 2 })
      const head = async (tenant) =>
        seen(await app.inject({ method: 'HEAD', url: '/', headers: { tenant, 'accept-language': 'en' } }))
      expect([await head('a'), await head('b')]).toEqual(['MISS ', 'HIT '])
    })
  })

  it('a partition that throws is logged, and the request is not cached', async () => {
    const logged = reports()
    expect(seen(await addRoute(newApp(), { partition: () => JSON.parse('{') }).get())).toBe(
      'BYPASS {"run":1}',
    )
    expect(logged).toMatchObject([{ message: expect.stringContaining('partition failed') }])
  })

  it.each(PLACES)(
    'sourceLag, set for %s, keeps a deleted response from being stored that long',
    async (where) => {
      const url = `/${uniqueName()}`
      const route = addRoute(newApp(), { ttl: '1m', ...set(where, { sourceLag: '2s' }) }, undefined, { url })
      const get = async () => (await route.get({}, url)).headers['x-cache']
      await get()
      await invalidate({ key: `GET:${url}` })
      expect([await get(), await get()]).toEqual(['MISS', 'MISS'])
      vi.advanceTimersByTime(2001)
      expect([await get(), await get()]).toEqual(['MISS', 'HIT'])
    },
  )

  describe.each(PLACES)('trackDependencies, set for %s,', (where) => {
    function setUp(cache = {}) {
      const prefix = uniqueName()
      const read = memoize(async (id) => id, { name: prefix, prefix, ttl: '1h' })
      /** Deletes one inner entry, and gives how many entries went with it. */
      const dependentsOf = async (id) => (await invalidate({ key: `${prefix}:${id}` })).deleted - 1
      return { read, dependentsOf, cache: { ...cache, ...set(where, { trackDependencies: true }) } }
    }

    it('follows the handler and preSerialization hooks, and no hook that runs on a hit', async () => {
      const { read, dependentsOf, cache } = setUp()
      const app = newApp()
      for (const hook of ['preHandler', 'preSerialization', 'onSend'])
        app.addHook(hook, async () => void (await read(hook)))
      const route = addRoute(app, cache, async () => [await read(await read('handler'))])
      for (const [reader, count] of Object.entries({
        preHandler: 0,
        onSend: 0,
        handler: 1,
        preSerialization: 1,
      })) {
        await route.get()
        expect([reader, await dependentsOf(reader)]).toEqual([reader, count])
      }
    })

    it('follows a preSerialization hook when the handler sends from another context', async () => {
      const { read, dependentsOf, cache } = setUp()
      const app = newApp().addHook('preSerialization', async () => [await read('a')])
      const route = addManualRoute(app, cache)
      const response = route.get()
      ;(await route.run(1)).reply.send({})
      await response
      expect(await dependentsOf('a')).toBe(1)
    })

    it('follows what a background refresh reads, in place of what the first run did', async () => {
      const { read, dependentsOf, cache } = setUp({ staleWhileRevalidate: '1m' })
      const route = addRoute(newApp(), cache, (_request, _reply, run) => read(`run${run}`))
      await route.get()
      vi.advanceTimersByTime(1001)
      await route.get()
      await until(() => route.stats().loads === 2)
      expect([await dependentsOf('run1'), await dependentsOf('run2')]).toEqual([0, 1])
    })

    it('follows a waiting request that takes over', async () => {
      const { read, dependentsOf, cache } = setUp()
      const route = addRoute(newApp(), cache, async (_request, _reply, run) => {
        await read(`run${run}`)
        await until(() => route.stats().joined > 0)
        return run === 1 ? Promise.reject(new Error('down')) : 'page'
      })
      await Promise.all([route.get(), route.get()])
      expect([await dependentsOf('run1'), await dependentsOf('run2')]).toEqual([0, 1])
    })

    it('stores nothing built from an entry that is deleted while the handler runs', async () => {
      const { read, dependentsOf, cache } = setUp()
      const route = addRoute(newApp(), cache, async (_request, _reply, run) => {
        await read('a')
        if (run === 1) await dependentsOf('a')
        return `${run}`
      })
      expect([await route.get(), await route.get(), await route.get()].map(seen)).toEqual([
        'MISS 1',
        'MISS 2',
        'HIT 2',
      ])
    })

    it('keeps apart the requests of one connection', async () => {
      const { read, dependentsOf, cache } = setUp()
      const [app, agent] = [newApp(), new Agent({ keepAlive: true, maxSockets: 1 })]
      onTestFinished(() => agent.destroy())
      // A load that stays open keeps the async context in use between the requests.
      const held = addManualRoute(app, cache, { url: '/held' })
      addRoute(app, cache, ({ params }) => read(params.id), { url: '/page/:id' })
      app.get('/plain', () => read('plain'))
      const get = await listen(app)
      const response = get({}, { path: '/held' })
      const run = await held.run(1)
      for (const path of ['/page/a', '/plain', '/page/b']) await get({}, { path, agent })
      run.resolve('held')
      await response
      expect([await dependentsOf('plain'), await dependentsOf('a'), await dependentsOf('b')]).toEqual([
        0, 1, 1,
      ])
    })

    it.each([
      ['a hit', {}],
      ['a bypass', { cookie: 'a=1' }],
    ])('lets a function depend on a route that answered it with %s', async (_what, headers) => {
      const { cache } = setUp()
      const route = addRoute(newApp(), cache)
      await route.get()
      let loads = 0
      const outer = memoize(async () => (await route.get(headers)) && ++loads, {
        name: uniqueName(),
        ...cache,
      })
      expect([await outer(), await outer()]).toEqual([1, 1])
      await invalidate({ key: 'GET:/' })
      expect(await outer()).toBe(2)
    })
  })
})

it.skipIf(noRedis)('a shared route keeps its partitions and dependencies through Redis', async () => {
  await attach(await startRedis())
  const prefix = uniqueName()
  const read = memoize(async (id) => id, { name: prefix, prefix })
  const cache = { name: uniqueName(), ttl: '1m', shared: true, partition, trackDependencies: true }
  const [a, b] = [1, 2].map(() => addRoute(tenantApp(), cache, () => read(tenant.getStore())))
  const get = async (route, tenant) => seen(await route.get({ tenant }))
  expect([await get(a, 'x'), await get(b, 'y'), await get(b, 'x')]).toEqual(['MISS x', 'MISS y', 'HIT x'])
  await invalidate({ key: `${prefix}:x` })
  expect([await get(b, 'x'), await get(a, 'y')]).toEqual(['MISS x', 'HIT y'])
})
