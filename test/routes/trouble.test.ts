import { once } from 'node:events'
import { connect } from 'node:http2'
import { Readable } from 'node:stream'
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { deferred, reports, settled, useFakeClock } from '../support/by-hand.js'
import { addManualRoute, addRoute, listen, newApp, seen, until } from './support.js'

useFakeClock()

const hasHandlerTimeout = 'handlerTimeout' in Fastify().initialConfig

/** A route whose entry, `old`, has just expired. */
async function expiredRoute(app, cache, options = {}) {
  const route = addManualRoute(app, cache, options)
  await route.fill('old')
  vi.advanceTimersByTime(1001)
  return route
}

describe('staleWhileRevalidate', () => {
  const stale = { staleWhileRevalidate: '1m' }

  it('answers 50 requests at once and runs the handler once', async () => {
    const app = newApp()
    const route = await expiredRoute(app, stale)
    const responses = await Promise.all(Array.from({ length: 50 }, () => route.get()))
    expect(responses.map(seen)).toEqual(Array(50).fill('STALE old'))
    expect(responses[0].headers.age).toBe('1')
    const refresh = await route.run(2)
    refresh.reply.header('x-version', '2')
    refresh.resolve({ fresh: true })
    await route.idle()
    const hit = await route.get()
    expect([seen(hit), hit.headers['x-version'], route.runs]).toEqual(['HIT {"fresh":true}', '2', 2])
    expect(app.lines).toEqual([])
  })

  it('gives the refresh what hooks put on the request, and runs no request hook twice', async () => {
    const app = newApp({ handlerTimeout: 5000 })
    const calls = []
    app.addHook('preHandler', async (request) => void calls.push(Object.assign(request, { user: 'a' }).id))
    app.addHook('onResponse', async (request) => void calls.push(request.id))
    app.addHook('preSerialization', async (_request, _reply, data) => data)
    addRoute(app, { ...stale, public: true }, async (request, reply, run) => {
      await until(() => run === 1 || calls.length === 4)
      await reply.send({ run, user: request.user, aborted: request.signal.aborted })
      if (run === 2) calls.push('sent')
    })
    const get = await listen(app)
    await get()
    vi.advanceTimersByTime(1001)
    await get()
    await until(() => calls.includes('sent'))
    expect(calls).toEqual(['req-1', 'req-1', 'req-2', 'req-2', 'sent'])
    expect(seen(await get())).toBe('HIT {"run":2,"user":"a","aborted":false}')
  })

  it("ends a refresh that is in a hook when the stale reply's handlerTimeout passes", async () => {
    const [inHook, gate] = [deferred(), deferred()]
    const app = newApp({ handlerTimeout: 500 }).addHook(
      'preSerialization',
      async (_request, _reply, data) => {
        if (data.run !== 2) return
        inHook.resolve()
        await gate.promise
      },
    )
    const route = addRoute(app, stale)
    await route.get()
    vi.advanceTimersByTime(1001)
    await route.get()
    await inHook.promise
    vi.advanceTimersByTime(500)
    gate.resolve()
    await until(() => route.stats().loads === 2)
    expect(seen(await route.get())).toBe('HIT {"run":2}')
  })

  it('works over HTTP/2', async () => {
    const app = newApp({ http2: true })
    const route = addRoute(app, stale, (_request, _reply, run) => `${run}`.repeat(100_000))
    const client = connect(await app.listen({ port: 0, host: '127.0.0.1' }))
    onTestFinished(() => client.destroy())
    const get = async () => {
      const stream = client.request({ ':path': '/' })
      const [headers] = await once(stream, 'response')
      return seen({ headers, body: String(Buffer.concat(await stream.toArray())).slice(99_999) })
    }
    expect(await get()).toBe('MISS 1')
    vi.advanceTimersByTime(1001)
    expect(await get()).toBe('STALE 1')
    await until(() => route.stats().loads === 2)
    expect(await get()).toBe('HIT 2')
  })

  it('reports a failed refresh, and spaces out the retries', async () => {
    reports()
    const onError = vi.fn()
    const route = await expiredRoute(newApp(), { ...stale, hooks: { onError } })
    await route.get()
    const error = new Error('down')
    ;(await route.run(2)).reject(error)
    await route.idle()
    expect(onError.mock.calls).toEqual([[{ key: 'GET:/', error }]])
    expect([seen(await route.get()), route.stats().loadsInFlight]).toEqual(['STALE old', 0])
    vi.advanceTimersByTime(1000)
    await route.get()
    await route.run(3)
  })

  it('gives up a refresh that hangs, so that later misses do not wait for ever', async () => {
    const route = await expiredRoute(newApp(), { staleWhileRevalidate: '1s' })
    await route.get()
    const hung = await route.run(2)
    vi.advanceTimersByTime(59_999)
    const response = route.get()
    await route.joined(1)
    vi.advanceTimersByTime(1)
    ;(await route.run(3)).resolve('new')
    expect(seen(await response)).toBe('MISS new')
    expect(hung.request.signal.reason.message).toContain('Set timeout')
    hung.resolve('late')
    await settled()
    expect(seen(await route.get())).toBe('HIT new')
  })

  it('lets a refresh take as long as the timeout allows', async () => {
    const route = await expiredRoute(newApp(), { staleWhileRevalidate: '1h', timeout: '5m' })
    await route.get()
    const refresh = await route.run(2)
    vi.advanceTimersByTime(120_000)
    refresh.resolve('new')
    await route.idle()
    expect(seen(await route.get())).toBe('HIT new')
  })

  it('drops a refresh that a delete has overtaken', async () => {
    const route = await expiredRoute(newApp(), stale)
    await route.get()
    const refresh = await route.run(2)
    await invalidate({ key: 'GET:/' })
    refresh.resolve('from before the delete')
    await route.idle()
    expect(seen(await route.fill('new'))).toBe('MISS new')
  })

  it.each([
    ['answers 404', (reply) => reply.code(404).send('gone')],
    ['calls callNotFound', (reply) => reply.callNotFound()],
    ['hijacks the reply', (reply) => reply.hijack().raw.end('raw')],
    ['returns nothing', () => {}],
  ])('stops serving the old response when the refresh %s', async (_what, answer) => {
    const route = await expiredRoute(newApp(), stale)
    expect(seen(await route.get())).toBe('STALE old')
    const refresh = await route.run(2)
    answer(refresh.reply)
    refresh.resolve()
    await route.idle()
    expect(seen(await route.fill('new'))).toBe('MISS new')
  })

  it('closes a stream that a refresh gives', async () => {
    reports()
    const route = await expiredRoute(newApp(), stale)
    await route.get()
    const stream = new Readable({ read() {} })
    ;(await route.run(2)).resolve(stream)
    await route.idle()
    expect(stream.destroyed).toBe(true)
  })
})

describe('staleIfError', () => {
  const covered = { staleIfError: '1m' }

  it.each([
    ['a throw', (run) => run.reject(new Error('down'))],
    ['a 503', (run) => run.resolve(run.reply.code(503).send('down'))],
    ['a Response of 502', (run) => run.resolve(new Response('down', { status: 502 }))],
    ['a timeout', () => vi.advanceTimersByTime(500)],
  ])('answers all who wait with the last response after %s', async (_what, fail) => {
    const logged = reports()
    const app = newApp().addHook('onRequest', async (request, reply) => void reply.header('x-id', request.id))
    const statuses = []
    app.addHook(
      'onResponse',
      async (_request, reply) => void statuses.push(`${reply.statusCode} ${reply.getHeader('x-cache')}`),
    )
    const route = await expiredRoute(app, { ...covered, timeout: 500 })
    const responses = Promise.all([route.get(), route.get()])
    await route.joined(1)
    const run = await route.run(2)
    run.reply.header('retry-after', '5').raw.setHeader('x-raw', '1')
    fail(run)
    const [first, second] = await responses
    expect([seen(first), seen(second), seen(await route.get())]).toEqual(Array(3).fill('STALE old'))
    expect(first.headers).toEqual({ ...second.headers, 'x-id': 'req-2', date: expect.any(String) })
    expect(statuses).toEqual(['200 MISS', '200 STALE', '200 STALE', '200 STALE'])
    expect([route.runs, route.stats().loadErrors, logged.length]).toEqual([2, 1, 1])
  })

  it('does not hide an error that the error handler turns into a 4xx', async () => {
    const app = newApp().setErrorHandler((_error, _request, reply) => reply.code(404).send('gone'))
    const route = await expiredRoute(app, covered)
    const response = route.get()
    ;(await route.run(2)).reject(new Error('no such row'))
    expect(await response).toMatchObject({ statusCode: 404, body: 'gone' })
  })

  it.each([
    ['a delete', () => invalidate({ key: 'GET:/' })],
    ['its window', () => vi.advanceTimersByTime(60_000)],
  ])('gives the error after %s', async (_what, act) => {
    const route = await expiredRoute(newApp(), covered)
    const response = route.get()
    const run = await route.run(2)
    await act()
    run.reject(new Error('down'))
    expect((await response).json()).toMatchObject({ statusCode: 500, message: 'down' })
  })

  it.runIf(hasHandlerTimeout)("covers Fastify's own handlerTimeout", async () => {
    reports()
    const route = await expiredRoute(newApp(), covered, { handlerTimeout: 500 })
    const response = route.get()
    const run = await route.run(2)
    vi.advanceTimersByTime(500)
    expect(seen(await response)).toBe('STALE old')
    await until(() => run.request.signal.aborted)
  })
})

it.each([
  ['a header that cannot be sent', (_request, reply) => reply.header('x-bad', 'a\nb').send('x')],
  ['a payload that cannot be sent', (_request, reply) => reply.type('text/plain').send(5)],
  ['a value that cannot be serialized', async () => ({ big: 1n })],
])('%s gives 500, and nothing is stored', async (_what, handler) => {
  reports()
  const app = newApp()
  const route = addRoute(app, {}, handler)
  expect((await (await listen(app))()).statusCode).toBe(500)
  expect(route.stats()).toMatchObject({ size: 0, loadsInFlight: 0 })
})

describe('when the handler fails while others wait', () => {
  async function answers(failures) {
    const route = addRoute(newApp(), {}, async (request, _reply, run) => {
      await until(() => route.stats().joined >= 49)
      if (run <= failures) throw new Error(`for ${request.headers.user}`)
      return 'fine'
    })
    const responses = await Promise.all(Array.from({ length: 50 }, (_, user) => route.get({ user })))
    return { route, responses }
  }

  it('they share one more run, which is stored', async () => {
    const { route, responses } = await answers(1)
    expect(responses.filter(({ body }) => body === 'fine')).toHaveLength(49)
    expect([seen(await route.get()), route.runs]).toEqual(['HIT fine', 2])
  })

  it('each gets its own error if that fails too, and none waits for a third', async () => {
    const { route, responses } = await answers(Infinity)
    expect(responses.map((each) => each.json().message)).toEqual(responses.map((_, user) => `for ${user}`))
    expect([route.runs, route.stats().joined]).toEqual([50, 49 + 48])
  })
})

describe('timeout', () => {
  it('answers 503, aborts the signal, frees the key and drops the late response', async () => {
    const route = addManualRoute(newApp(), { timeout: 500 })
    const responses = Promise.all([route.get(), route.get()])
    await route.joined(1)
    const hung = await route.run(1)
    vi.advanceTimersByTime(500)
    for (const response of await responses) {
      expect(response.json()).toMatchObject({ statusCode: 503, message: expect.stringContaining('500 ms') })
    }
    expect(hung.request.signal.reason.name).toBe('CacheTimeoutError')
    hung.resolve('late')
    await settled()
    expect(seen(await route.fill('new'))).toBe('MISS new')
  })

  it('keeps a late handler away from an answer that is still in an onSend hook', async () => {
    const gate = deferred()
    const app = newApp().addHook('onSend', () => gate.promise)
    const route = addManualRoute(app, { timeout: 500 })
    const response = route.get()
    const hung = await route.run(1)
    vi.advanceTimersByTime(500)
    await settled()
    hung.reply.code(201).header('x-late', '1').send('late')
    hung.reject(new Error('later'))
    await settled()
    gate.resolve()
    expect((await response).statusCode).toBe(503)
    expect((await response).headers).not.toHaveProperty('x-late')
  })

  it("holds for a request that runs the handler after another's error", async () => {
    const route = addManualRoute(newApp(), { timeout: 500 })
    const [first, second] = [route.get(), route.get()]
    await route.joined(1)
    ;(await route.run(1)).reject(new Error('down'))
    expect((await first).statusCode).toBe(500)
    await route.run(2)
    vi.advanceTimersByTime(500)
    expect((await second).statusCode).toBe(503)
  })
})
