import Fastify from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { CacheConfigError } from '../../src/cache/options/errors.js'
import { cacheStats } from '../../src/cache/process/stats.js'
import { registerRouteCaching } from '../../src/plugin/routes/index.js'
import { reports, useFakeClock } from '../support/by-hand.js'
import { addRoute, newApp, seen } from './support.js'

useFakeClock()

const handler = () => 'x'

describe('options', () => {
  it('a duration is short for ttl, and the cache is named after the route', async () => {
    const app = newApp().get('/products/:id', { config: { cache: '30s' } }, handler)
    await app.inject('/products/1')
    expect(cacheStats()['GET /products/:id']).toMatchObject({ size: 1 })
    vi.advanceTimersByTime(30_001)
    expect(seen(await app.inject('/products/1'))).toBe('MISS x')
  })

  it('ttl may be computed from the response and the request, and 0 stores nothing', async () => {
    const route = addRoute(newApp(), { ttl: ({ statusCode }, { query }) => statusCode * Number(query.times) })
    const get = async (times) => (await route.get({}, `/?times=${times}`)).headers['x-cache']
    expect([await get(0), await get(0), await get(1), await get(2)]).toEqual(Array(4).fill('MISS'))
    vi.advanceTimersByTime(201)
    expect([await get(1), await get(2)]).toEqual(['MISS', 'HIT'])
  })

  it('a ttl function that throws does not fail the request', async () => {
    const logged = reports()
    const route = addRoute(newApp(), { ttl: () => JSON.parse('{') })
    expect(seen(await route.get())).toBe('MISS {"run":1}')
    expect(logged).toMatchObject([{ level: 'error' }])
  })

  it('jitter shortens the TTL', async () => {
    const random = vi.spyOn(Math, 'random').mockReturnValue(0.5)
    onTestFinished(() => random.mockRestore())
    const route = addRoute(newApp(), { jitter: 0.5 })
    await route.get()
    vi.advanceTimersByTime(751)
    expect(seen(await route.get())).toBe('MISS {"run":2}')
  })

  it.each(['lru', 'adaptive'])('maxSize evicts under the %s policy, and hooks hear of it', async (policy) => {
    const onEvict = vi.fn()
    const route = addRoute(newApp(), { maxSize: 2, policy, hooks: { onEvict } })
    for (const page of [1, 2, 3]) await route.get({}, `/?page=${page}`)
    expect(route.stats().size).toBe(2)
    expect(onEvict.mock.calls).toMatchObject([
      [{ key: expect.stringContaining('GET:/?page='), value: { statusCode: 200 } }],
    ])
  })

  it.each([undefined, false])('a route with cache: %s is left as it is', async (cache) => {
    const app = newApp({ exposeHeadRoutes: false })
    const routes = []
    app.addHook('onRoute', (route) => void routes.push(route))
    app.get('/', { config: { cache } }, handler)
    expect(routes[0].handler).toBe(handler)
    expect(seen(await app.inject('/'))).toBe('undefined x')
    expect(app.printRoutes({ includeHooks: true })).not.toContain('•')
  })

  it.each([
    [true, 'config.cache'],
    ['5 parsecs', 'ttl'],
    [[], 'options'],
    [{ tll: 5 }, 'unknown option "tll"'],
    [{ clone: true }, 'unknown option "clone"'],
    [{ key: 'user' }, 'key'],
    [{ public: 'yes' }, 'public'],
    [{ tags: 'a' }, 'tags'],
    [{ cacheIf: true }, 'cacheIf'],
    ...['page', true, [1], [''], ['utm_*']].map((query) => [
      { query },
      'query must be an array of parameter names',
    ]),
    ...[404, [], ['404'], [200.5], [101], [206], [304], [200, 500]].map((statusCodes) => [
      { statusCodes },
      'statusCodes must be',
    ]),
    ...[30, '', '30s', 'max-age: 30', 'private max-age=30', 'private\r\nx: y'].map((cacheControl) => [
      { cacheControl },
      'cacheControl must be',
    ]),
    [{ timeout: -1 }, 'timeout'],
    [{ maxWeight: '1mb' }, 'maxWeight'],
  ])('%j is refused when the route is declared', (cache, cause) => {
    const declare = () => newApp().get('/p', { config: { cache } }, handler)
    expect(declare).toThrow(CacheConfigError)
    expect(declare).toThrow(`GET /p: ${cause}`)
  })

  it('a route without GET or HEAD is refused', () => {
    expect(() => newApp().post('/p', { config: { cache: '1m' } }, handler)).toThrow(
      'POST /p: only GET and HEAD',
    )
  })
})

describe('a cached route that the plugin cannot see', () => {
  const plugin = fastifyPlugin(async (app) => registerRouteCaching(app))
  const declare = (app) => app.get('/p', { config: { cache: '1m' } }, handler)

  it.each([
    ['registered without await', (app) => declare(app.register(plugin))],
    ['registered after the route', (app) => declare(app).register(plugin)],
    [
      'registered in another scope',
      (app) =>
        app.register(async (child) => child.register(plugin)).register(async (child) => declare(child)),
    ],
  ])('stops the start when the plugin is %s', async (_how, setUp) => {
    const app = Fastify()
    setUp(app)
    await expect(app.ready()).rejects.toThrow(/GET \/p.*await app\.register\(memoPlugin\)/)
  })

  it('is not one in a later plugin, which is cached without await', async () => {
    const app = Fastify()
    onTestFinished(() => app.close())
    const config = {}
    config.circular = config
    app.get('/other', { config }, handler)
    app.register(plugin).register(async (child) => void declare(child))
    await app.inject('/p')
    expect(seen(await app.inject('/p'))).toBe('HIT x')
  })
})
