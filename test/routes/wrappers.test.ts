import { once } from 'node:events'
import { FastifyOtelInstrumentation } from '@fastify/otel'
import websocket from '@fastify/websocket'
import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import WebSocket from 'ws'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { settled, useFakeClock } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addManualRoute, addRoute, listen, newApp, seen, until } from './support.js'

useFakeClock()

describe.each(ORDERS)('@fastify/otel registered %s the cache', (order) => {
  async function traced() {
    const spans = []
    const processor = {
      onStart: (span) => spans.push(Object.assign(span, { end: vi.fn(span.end) })),
      onEnd() {},
    }
    const otel = new FastifyOtelInstrumentation()
    otel.setTracerProvider(new NodeTracerProvider({ spanProcessors: [processor] }))
    const app = await appBeside(order, (app) => app.register(otel.plugin()))
    /** The status of each request's span, once all spans have ended once. */
    const statuses = async () => {
      await until(() => spans.every(({ ended }) => ended))
      await settled()
      expect(spans.filter(({ end }) => end.mock.calls.length !== 1).map(({ name }) => name)).toEqual([])
      return spans
        .filter(({ name }) => name === 'request')
        .map(({ attributes }) => attributes['http.response.status_code'])
    }
    return { app, statuses }
  }

  it("lets HEAD use GET's entry, and go with it", async () => {
    const { app } = await traced()
    app.register(async (child) => void addRoute(child), { prefix: '/shop' })
    for (const url of ['/shop', '/shop/']) {
      await app.inject(url)
      expect(seen(await app.inject({ method: 'HEAD', url }))).toBe('HIT ')
      await invalidate({ key: `GET:${url}` })
      expect(seen(await app.inject({ method: 'HEAD', url }))).toBe('MISS ')
    }
  })

  it('ends each span once, with the status that was sent', async () => {
    const { app, statuses } = await traced()
    const route = addManualRoute(app, { staleWhileRevalidate: '1s', staleIfError: '1m', timeout: 500 })
    const unchanged = { 'if-none-match': '*' }
    const sent = [await route.fill('a', unchanged), await route.get(), await route.get(unchanged)]
    for (const [number, end] of [
      [2, (run) => run.resolve('b')],
      [3, (run) => run.reject(new Error('down'))],
    ]) {
      vi.advanceTimersByTime(1001)
      sent.push(await route.get())
      end(await route.run(number))
      await route.idle()
    }
    vi.advanceTimersByTime(5000)
    const covered = route.get()
    ;(await route.run(4)).reject(new Error('down'))
    sent.push(await covered)
    const late = route.get({}, '/?other')
    const hung = await route.run(5)
    vi.advanceTimersByTime(500)
    sent.push(await late)
    hung.resolve('late')
    const expected = [304, 200, 304, 200, 200, 200, 503]
    expect([sent.map(({ statusCode }) => statusCode), await statuses()]).toEqual([expected, expected])
  })

  it('ends the spans of a client that hung up', async () => {
    const { app, statuses } = await traced()
    const route = addManualRoute(app)
    const leaver = (await listen(app))()
    const run = await route.run(1)
    leaver.hangUp()
    await until(() => run.reply.raw.destroyed)
    await settled()
    run.resolve('x')
    expect(await statuses()).toEqual([200])
  })
})

describe.each(ORDERS)('@fastify/websocket registered %s the cache', (order) => {
  it.each([
    ['wsHandler', { handler: () => 'page', wsHandler: (socket) => socket.send('hello') }],
    ['websocket: true', { websocket: true, handler: (socket) => socket.send('hello') }],
  ])('upgrades on a cached URL with %s', async (_how, options) => {
    const app = await appBeside(order, (app) => app.register(websocket))
    app.get('/', { config: { cache: '1m' }, ...options })
    await (await listen(app))()
    const socket = new WebSocket(app.listeningOrigin.replace('http', 'ws'))
    onTestFinished(() => socket.terminate())
    expect(String(await once(socket, 'message'))).toContain('hello')
  })
})

it.each(ORDERS)(
  "HEAD uses GET's entry when a plugin registered %s the cache adds an alias",
  async (order) => {
    const app = await appBeside(order, (app) => {
      app.addHook('onRoute', ({ method, url, handler }) => {
        if (method === 'GET' && url === '/') app.get('/v1', { config: { cache: '1m' } }, handler)
      })
    })
    addRoute(app)
    for (const url of ['/', '/v1']) {
      await app.inject(url)
      expect(seen(await app.inject({ method: 'HEAD', url }))).toBe('HIT ')
    }
  },
)

it('an offer of h2c does not keep a request from the cache', async () => {
  const route = addRoute(newApp())
  await route.get()
  expect(seen(await route.get({ upgrade: 'h2c' }))).toBe('HIT {"run":1}')
})

it('a wrapper and the error handler get the very thing that the handler threw', async () => {
  const [thrown, caught] = [{ reason: 'sold out' }, []]
  const app = newApp().setErrorHandler(
    (error, _request, reply) => caught.push(error) && reply.code(409).send(),
  )
  app.addHook('onRoute', (route) => {
    const { handler } = route
    route.handler = (request, reply) =>
      handler(request, reply).catch((error) => caught.push(error) && Promise.reject(error))
  })
  expect((await addRoute(app, {}, () => Promise.reject(thrown)).get()).statusCode).toBe(409)
  expect(caught.map((error) => error === thrown)).toEqual([true, true])
})

it.each([
  ['the app', { exposeHeadRoutes: false }, {}],
  ['the route', {}, { exposeHeadRoute: false }],
])(
  "a HEAD route of the app's own has its own cache where %s has no automatic one",
  async (_who, server, options) => {
    const app = newApp(server)
    app.get('/', { config: { cache: '1m' }, ...options }, () => 'x')
    app.head('/', { config: { cache: '1m' } }, (_request, reply) => reply.header('x-own', '1').send())
    await app.inject('/')
    expect((await app.inject({ method: 'HEAD', url: '/' })).headers).toMatchObject({
      'x-cache': 'MISS',
      'x-own': '1',
    })
  },
)
