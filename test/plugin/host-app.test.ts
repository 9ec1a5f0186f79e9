import { Registry } from 'prom-client'
import { describe, expect, it } from 'vitest'
import { memoPlugin } from '../../src/index.js'
import { newApp, newCache, sample, startApp } from './start-app.js'

async function statuses(app, ...urls) {
  return Promise.all(urls.map(async (url) => (await app.inject(url)).statusCode))
}

describe('where the routes are', () => {
  it('under a prefix given to register', async () => {
    const { app } = await startApp({ prefix: '/ops' })
    expect(await statuses(app, '/ops/_cache', '/ops/_cache/ui', '/ops/metrics', '/_cache')).toEqual([
      200, 200, 200, 404,
    ])
  })

  it('under the prefix of the scope that registers it', async () => {
    const { app } = newApp()
    app.register(async (scope) => scope.register(memoPlugin, { prefix: '/ops' }), { prefix: '/v1' })
    expect(await statuses(app, '/v1/ops/_cache/keys', '/v1/ops/metrics', '/metrics')).toEqual([200, 200, 404])
  })

  it('at the paths that the options name', async () => {
    const { app } = await startApp({ admin: { path: '/admin/cache/' }, metrics: { path: '/prom' } })
    expect(await statuses(app, '/admin/cache', '/admin/cache/keys', '/prom', '/metrics')).toEqual([
      200, 200, 200, 404,
    ])
  })

  it('at the root of a prefix', async () => {
    const { app } = await startApp({ prefix: '/cache', admin: { path: '/' } })
    expect(await statuses(app, '/cache', '/cache/keys', '/cache/ui')).toEqual([200, 200, 200])
  })

  it('nowhere, when both are turned off', async () => {
    const { app } = newApp()
    await app.register(memoPlugin, { admin: false, metrics: false })
    newCache(['k'])
    expect(await statuses(app, '/_cache', '/_cache/ui', '/metrics')).toEqual([404, 404, 404])
    expect(await app.memo.invalidate({ key: 'k' })).toEqual({ deleted: 1 })
  })
})

describe('an app that has a route of the same path', () => {
  it.each([
    ['/metrics', /GET \/metrics.*metrics\.path/],
    ['/_cache/keys', /GET \/_cache\/keys.*admin\.path/],
  ])('is told the option when it declared %s before', async (url, message) => {
    const { app } = newApp()
    app.get(url, async () => 'mine')
    await expect(app.register(memoPlugin).ready()).rejects.toThrow(message)
  })

  it('is told the option when it declares it after', async () => {
    const { app } = await startApp()
    expect(() => app.get('/metrics', async () => 'mine')).toThrow(/metrics\.path/)
  })

  it('is told the option when a later plugin declares it', async () => {
    const { app } = newApp()
    app.register(memoPlugin).register(async (scope) => scope.get('/metrics', async () => 'mine'))
    await expect(app.ready()).rejects.toThrow(/metrics\.path/)
  })

  it('is told the option when it declares it outside the scope that has the plugin', async () => {
    const { app } = newApp()
    await app.register(async (outer) => outer.register(async (inner) => inner.register(memoPlugin)))
    expect(() => app.get('/metrics', async () => 'mine')).toThrow(/metrics\.path/)
  })

  it('keeps it when the method or a constraint differs', async () => {
    const { app } = await startApp()
    app.post('/metrics', async () => 'posted')
    app.get('/metrics', { constraints: { host: 'shop.example' } }, async () => 'hosted')
    expect((await app.inject().post('/metrics')).body).toBe('posted')
    expect((await app.inject({ url: '/metrics', headers: { host: 'shop.example' } })).body).toBe('hosted')
  })

  it('serves the cache metrics from its own route with path: false', async () => {
    const registry = new Registry()
    const { app } = await startApp({ metrics: { registry, path: false } })
    app.get('/metrics', () => registry.metrics())
    const { name } = newCache(['k'])
    expect(sample((await app.inject('/metrics')).body, `memo_cache_entries{cache="${name}"}`)).toBe(1)
  })
})

describe("an app's own ways", () => {
  const refuse = () => {
    throw new Error('not a schema of this library')
  }

  it.each([
    [
      'validator and serializer compilers',
      {},
      (app) => app.setValidatorCompiler(refuse).setSerializerCompiler(refuse),
    ],
    ['reply serializer', {}, (app) => app.setReplySerializer(() => 'mine')],
    ['envelope', {}, (app) => app.addHook('preSerialization', async (_request, _reply, data) => ({ data }))],
    [
      'error handler',
      {},
      (app) => app.setErrorHandler((_error, _request, reply) => reply.code(200).send('mine')),
    ],
    ['catch-all body parser', {}, (app) => app.addContentTypeParser('*', refuse)],
    ['query parser', { routerOptions: { querystringParser: () => ({ pattern: '*' }) } }, () => {}],
    ['ajv options', { ajv: { customOptions: { removeAdditional: 'all', coerceTypes: false } } }, () => {}],
  ])('its %s do not change the admin routes', async (_name, serverOptions, customize) => {
    const { app } = newApp(serverOptions)
    customize(app)
    await app.register(memoPlugin)
    const { cache } = newCache(['a', 'b'])
    const remove = (query) =>
      app.inject({ method: 'DELETE', url: `/_cache?${query}`, headers: { 'content-type': 'a/b' } })
    expect((await remove('key=b&dryrun')).json()).toMatchObject({ statusCode: 400 })
    expect((await remove('key=a')).json()).toEqual({ deleted: 1 })
    expect([...cache.keys()]).toEqual(['b'])
    expect((await app.inject('/metrics')).body).toMatch(/^# HELP/)
  })

  it('its authentication hook covers the routes, and its error handler answers for it', async () => {
    const { app } = newApp()
    app.setErrorHandler((error, _request, reply) => reply.code(418).send(error.message))
    app.addHook('onRequest', async () => {
      throw new Error('sign in')
    })
    await app.register(memoPlugin)
    expect(await app.inject('/_cache')).toMatchObject({ statusCode: 418, body: 'sign in' })
  })

  it('its routes keep their parser and validation', async () => {
    const { app } = await startApp()
    const schema = { body: { type: 'object', required: ['name'] } }
    app.post('/users', { schema }, async (request) => request.body.name)
    expect((await app.inject().post('/users').payload({ name: 'Ada' })).body).toBe('Ada')
    expect((await app.inject().post('/users').payload({})).statusCode).toBe(400)
  })

  it('its routes get no hook', async () => {
    const { app } = await startApp()
    await app.get('/plain', async () => 'plain').ready()
    const listing = app.printRoutes({ includeHooks: true, commonPrefix: false, method: 'GET' })
    expect(listing).toContain('(preHandler)')
    expect(listing.slice(listing.indexOf('/plain')).trim()).toBe('/plain (GET)')
  })
})

it('a cached route is listed, measured and deleted like any cache', async () => {
  const { app } = await startApp()
  app.get('/products', { config: { cache: '30s' } }, async () => [])
  const state = async () => (await app.inject('/products?page=2')).headers['x-cache']
  expect([await state(), await state()]).toEqual(['MISS', 'HIT'])
  const [{ cache, key }] = (await app.inject('/_cache/keys')).json().keys
  expect(sample((await app.inject('/metrics')).body, `memo_cache_hits_total{cache="${cache}"}`)).toBe(1)
  await app.inject({ method: 'DELETE', url: '/_cache', query: { key } })
  expect(await state()).toBe('MISS')
})
