import { brotliDecompressSync, gunzipSync } from 'node:zlib'
import compress from '@fastify/compress'
import cookie from '@fastify/cookie'
import cors from '@fastify/cors'
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { registerRouteCaching } from '../../src/plugin/routes/index.js'
import { useFakeClock } from '../support/by-hand.js'
import { addRoute, listen, newApp, seen, until } from './support.js'

useFakeClock()

const DECODERS = { gzip: gunzipSync, br: brotliDecompressSync, identity: (bytes) => bytes }

describe.each(['before', 'after'])('a plugin registered %s the cache', (order) => {
  async function appWith(plugin, options = {}) {
    const app = Fastify()
    onTestFinished(() => app.close())
    if (order === 'after') registerRouteCaching(app)
    await app.register(plugin, options)
    if (order === 'before') registerRouteCaching(app)
    return app
  }

  it.each([2000, 500_000])(
    '@fastify/compress encodes %i bytes for each client from one entry',
    async (size) => {
      const app = await appWith(compress)
      const text = 'x'.repeat(size)
      const route = addRoute(app, { staleWhileRevalidate: '1m' }, () => text)
      const get = await listen(app)
      const fetchAs = async (encoding) => {
        const { headers, bytes } = await get({ 'accept-encoding': encoding })
        expect(headers['content-encoding'] ?? 'identity').toBe(encoding)
        expect(String(DECODERS[encoding](bytes))).toBe(text)
        return headers['x-cache']
      }
      expect([await fetchAs('gzip'), await fetchAs('br'), await fetchAs('identity')]).toEqual([
        'MISS',
        'HIT',
        'HIT',
      ])
      vi.advanceTimersByTime(1001)
      expect(await fetchAs('br')).toBe('STALE')
      await until(() => route.stats().loads === 2)
      expect(await fetchAs('gzip')).toBe('HIT')
      vi.advanceTimersByTime(100_000)
      const unchanged = await get({ 'accept-encoding': 'gzip', 'if-none-match': '*' })
      expect(unchanged).toMatchObject({ statusCode: 304, body: '' })
      expect(await fetchAs('identity')).toBe('HIT')
    },
  )

  it('reply.compress gives no client an encoding that it did not ask for', async () => {
    const app = await appWith(compress, { global: false })
    const route = addRoute(
      app,
      {},
      (_request, reply) => void reply.type('text/plain').compress('x'.repeat(2000)),
    )
    expect((await route.get({ 'accept-encoding': 'gzip' })).headers['content-encoding']).toBe('gzip')
    expect((await route.get()).body).toBe('x'.repeat(2000))
  })

  it.each([
    ['onRequest', 1],
    ['preSerialization', 4],
  ])('@fastify/cors in %s gives each client its own origin', async (hook, runs) => {
    const allowed = ['https://a.test', 'https://b.test']
    const route = addRoute(await appWith(cors, { origin: allowed, hook }))
    for (const origin of ['https://c.test', ...allowed, undefined, ...allowed]) {
      const { headers } = await route.get(origin ? { origin } : {})
      expect(headers['access-control-allow-origin']).toBe(allowed.includes(origin) ? origin : undefined)
      expect(headers.vary).toBe('Origin')
    }
    expect(route.runs).toBe(runs)
  })

  it("@fastify/cors does not hide a handler's own Vary: Origin", async () => {
    const route = addRoute(await appWith(cors, { origin: true }), {}, (request, reply) =>
      reply.header('vary', 'Origin').send(request.headers.origin),
    )
    await route.get({ origin: 'a' })
    expect(seen(await route.get({ origin: 'b' }))).toBe('MISS b')
    expect((await route.get({ origin: 'a' })).headers).toMatchObject({ 'x-cache': 'HIT', vary: 'Origin' })
  })

  it("@fastify/cookie sends a hook's cookie to its own client alone", async () => {
    const app = await appWith(cookie)
    app.addHook(
      'preHandler',
      async ({ headers }, reply) => void (headers.user && reply.setCookie('u', headers.user)),
    )
    const route = addRoute(app)
    const cookiesOf = async (headers) => (await route.get(headers)).cookies.map(({ value }) => value)
    const cookies = [
      await cookiesOf({ user: 'a' }),
      await cookiesOf({}),
      await cookiesOf({ user: 'b' }),
      await cookiesOf({}),
    ]
    expect(cookies).toEqual([['a'], [], ['b'], []])
    expect(route.runs).toBe(2)
  })

  it.each(['handler', 'hook'])(
    "@fastify/cookie keeps a refresh with a %s's cookie out of the cache",
    async (setter) => {
      const app = await appWith(cookie)
      const set = (by, { headers }, reply) =>
        by === setter && headers.user && reply.setCookie('u', headers.user)
      app.addHook('preHandler', async (request, reply) => void set('hook', request, reply))
      const route = addRoute(app, { staleWhileRevalidate: '1m' }, (request, reply) => {
        set('handler', request, reply)
        return `for ${request.headers.user}`
      })
      await route.get()
      vi.advanceTimersByTime(1001)
      await route.get({ user: 'a' })
      await until(() => route.stats().loads === 2)
      expect(seen(await route.get())).toBe('MISS for undefined')
    },
  )
})

describe("the app's own hooks", () => {
  it.each(['onRequest', 'preHandler', 'preSerialization', 'onSend'])(
    'a header from %s is not replayed',
    async (hook) => {
      const app = newApp().addHook(hook, async ({ headers }, reply) => {
        if (headers.id) reply.header('x-request-id', headers.id)
      })
      const route = addRoute(app)
      expect((await route.get({ id: '1' })).headers['x-request-id']).toBe('1')
      const hit = await route.get()
      expect([seen(hit), hit.headers['x-request-id']]).toEqual(['HIT {"run":1}', undefined])
    },
  )

  it('an onSend hook changes each body once, for its own request', async () => {
    const app = newApp().addHook('onSend', async ({ headers }, _reply, body) => `${body} for ${headers.user}`)
    const route = addRoute(app, {}, () => 'page')
    const answers = [await route.get({ user: 'a' }), await route.get({ user: 'b' })]
    expect(answers.map(seen)).toEqual(['MISS page for a', 'HIT page for b'])
  })

  it('what preSerialization and a serializer make is stored, and not made again', async () => {
    const app = newApp()
    app.addHook('onRequest', async (_request, reply) => void reply.type('text/x').serializer(JSON.stringify))
    app.addHook('preSerialization', async (_request, _reply, data) => ({ data }))
    const route = addRoute(app)
    await route.get()
    expect(seen(await route.get())).toBe('HIT {"data":{"run":1}}')
  })

  it("a hook's header that the handler changed or removed is the same on a hit", async () => {
    const app = newApp().addHook('onRequest', async (_request, reply) => {
      reply.headers({ 'cache-control': 'no-store', 'x-frame-options': 'DENY' })
    })
    const route = addRoute(app, {}, (_request, reply) =>
      reply.header('cache-control', 'max-age=9').removeHeader('x-frame-options').send('x'),
    )
    await route.get()
    const { headers } = await route.get()
    expect(headers).toMatchObject({ 'x-cache': 'HIT', 'cache-control': 'max-age=9' })
    expect(headers).not.toHaveProperty('x-frame-options')
  })

  it('an onSend hook that keeps throwing leaves nothing stored or loading', async () => {
    const app = newApp().addHook('onSend', async () =>
      Promise.reject(Object.assign(new Error('no'), { statusCode: 400 })),
    )
    const route = addRoute(app)
    expect((await route.get()).statusCode).toBe(400)
    expect(route.stats()).toMatchObject({ size: 0, loadsInFlight: 0 })
  })

  it('an async wrapper around the handler waits for the reply', async () => {
    const app = newApp().addHook('onSend', () => new Promise((resolve) => setImmediate(resolve)))
    app.addHook('onRoute', (route) => {
      const { handler } = route
      route.handler = async (request, reply) => await handler(request, reply)
    })
    const route = addRoute(app)
    expect([await route.get(), await route.get()].map(seen)).toEqual(['MISS {"run":1}', 'HIT {"run":1}'])
    expect(app.lines).toEqual([])
  })
})
