// Once somebody else has begun to answer a client, the cache and the handler leave that reply alone.
import helmet from '@fastify/helmet'
import Fastify from 'fastify'
import { describe, expect, it, vi } from 'vitest'
import { deferred, reports, settled, useFakeClock } from '../support/by-hand.js'
import { addManualRoute, addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const hasHandlerTimeout = 'handlerTimeout' in Fastify().initialConfig
const TIMED_OUT = 'FST_ERR_HANDLER_TIMEOUT'

/** Ways in which an error takes time on its way out, and the status that it ends with. `pause()` is that time. */
const SLOW_ERRORS = [
  ['an onError hook', 503, (app, pause) => app.addHook('onError', pause)],
  [
    'an onSend hook',
    503,
    (app, pause) =>
      app.addHook('onSend', async (_request, _reply, body) => (body.includes(TIMED_OUT) ? pause() : body)),
  ],
  [
    'an error handler that sets its status first',
    503,
    (app, pause) =>
      app.setErrorHandler(async ({ code }, _request, reply) => {
        reply.code(503)
        await pause()
        return { code }
      }),
  ],
  [
    'an error handler that answers 200',
    200,
    (app, pause) => app.setErrorHandler(({ code }) => pause().then(() => ({ code }))),
  ],
  [
    'an error handler in callback style that answers 404',
    404,
    (app, pause) =>
      app.setErrorHandler(
        ({ code }, _request, reply) => void pause().then(() => reply.code(404).send({ code })),
      ),
  ],
]

describe.runIf(hasHandlerTimeout).each(SLOW_ERRORS)(
  'handlerTimeout, with %s,',
  (_what, statusCode, slowDown) => {
    const cache = { ttl: '1h', statusCodes: [200, 404] }

    /** A request with the header `late` stays in its hook until `admit()`. */
    function slowApp() {
      const [errors, hook] = [deferred(), deferred()]
      const app = newApp({ handlerTimeout: 500 })
      const state = { app, paused: 0, inHook: false, admit: hook.resolve }
      slowDown(app, async () => void (await (++state.paused && errors.promise)))
      app.addHook('preHandler', async ({ headers }) => {
        state.inHook ||= 'late' in headers
        if (headers.late) await hook.promise
      })
      state.expectTimeout = async (pending) => {
        await settled()
        errors.resolve()
        const response = await pending
        expect([response.statusCode, response.json().code]).toEqual([statusCode, TIMED_OUT])
        expect(Object.keys(response.headers).filter((name) => /etag|age|x-late/.test(name))).toEqual([])
      }
      return state
    }

    /** The second request is 300 ms older than the run that it waits for, and has timed out. */
    async function timedOutWaiter() {
      const state = slowApp()
      const route = addManualRoute(state.app, cache)
      const waiter = route.get({ late: '1' })
      await until(() => state.inHook)
      vi.advanceTimersByTime(300)
      const first = route.get()
      const run = await route.run(1)
      state.admit()
      await route.joined(1)
      vi.advanceTimersByTime(200)
      await until(() => state.paused === 1)
      return { ...state, route, waiter, first, run }
    }

    it('alone answers a request whose awaited response then arrives', async () => {
      const { route, waiter, first, run, expectTimeout } = await timedOutWaiter()
      run.resolve('rows')
      expect(seen(await first)).toBe('MISS rows')
      await expectTimeout(waiter)
      expect(seen(await route.get())).toBe('HIT rows')
    })

    it.each([
      ['fails', (reply) => reply.code(500).send('down')],
      ['is private', (reply) => reply.header('set-cookie', 'a=1').send('mine')],
    ])('keeps a request from running the handler when the awaited run %s', async (_how, answer) => {
      const { route, waiter, first, run, expectTimeout } = await timedOutWaiter()
      answer(run.reply)
      await first
      await expectTimeout(waiter)
      expect([route.runs, seen(await route.fill('rows'))]).toEqual([1, 'MISS rows'])
    })

    it.each([
      ['returns', (run) => run.resolve('late')],
      ['sends', (run) => run.reply.code(200).header('x-late', '1').send('late')],
      ['throws', (run) => run.reject(new Error('late'))],
      ['calls callNotFound', (run) => run.reply.callNotFound()],
    ])('alone answers the client of a handler that then %s, and is not stored', async (_how, answer) => {
      const state = slowApp()
      const route = addManualRoute(state.app, cache)
      const response = route.get()
      const run = await route.run(1)
      vi.advanceTimersByTime(500)
      await until(() => state.paused === 1)
      answer(run)
      await state.expectTimeout(response)
      expect([run.request.signal.reason.code, seen(await route.fill('rows'))]).toEqual([
        TIMED_OUT,
        'MISS rows',
      ])
    })

    it.each([
      ['a hit', 1],
      ['a miss', 0],
    ])('alone answers what would be %s, when it fires during a hook', async (_kind, runs) => {
      const state = slowApp()
      const route = addRoute(state.app, cache)
      if (runs === 1) await route.get()
      const response = route.get({ late: '1' })
      await until(() => state.inHook)
      vi.advanceTimersByTime(500)
      await until(() => state.paused === 1)
      state.admit()
      await state.expectTimeout(response)
      expect([route.runs, (await route.get()).body]).toEqual([runs, '{"run":1}'])
    })
  },
)

describe.runIf(hasHandlerTimeout)('handlerTimeout', () => {
  it.each([
    ["the handler's response", {}, (run) => run.resolve('rows')],
    ["the handler's response, after the route's timeout", { timeout: 200 }, (run) => run.resolve('rows')],
    ["the 503 of the route's timeout", { timeout: 200 }, () => {}],
  ])('answers a client while an onSend hook holds %s', async (_what, cache, act) => {
    const app = newApp({ handlerTimeout: 500 })
    app.addHook('onSend', async (_request, _reply, body) =>
      body.includes(TIMED_OUT) ? body : deferred().promise,
    )
    const route = addManualRoute(app, cache)
    const response = route.get()
    act(await route.run(1))
    for (const ms of [200, 300]) {
      await settled()
      vi.advanceTimersByTime(ms)
    }
    expect((await response).json()).toMatchObject({ statusCode: 503, code: TIMED_OUT })
    expect(route.stats()).toMatchObject({ size: 0, loadsInFlight: 0 })
  })

  it("does not have the fallback stored that a hook's listener sends for it", async () => {
    const app = newApp({ handlerTimeout: 500 }).addHook('onRequest', async ({ signal }, reply) =>
      signal.addEventListener('abort', () => void reply.send('fallback')),
    )
    const route = addManualRoute(app)
    const response = route.get()
    await route.run(1)
    vi.advanceTimersByTime(500)
    expect([(await response).body, seen(await route.fill('rows'))]).toEqual(['fallback', 'MISS rows'])
  })
})

describe("the app's own timer", () => {
  it('alone answers a waiting request, though its answer is still in a hook', async () => {
    const [replies, gate] = [[], deferred()]
    const app = newApp().addHook('onRequest', async (_request, reply) => void replies.push(reply))
    app.addHook('onSend', async (_request, _reply, body) => void (body === 'busy' && (await gate.promise)))
    const route = addManualRoute(app)
    const [first, waiter] = [route.get(), route.get()]
    await route.joined(1)
    replies[1].code(504).send('busy')
    ;(await route.run(1)).resolve('rows')
    await first
    await settled()
    gate.resolve()
    expect(await waiter).toMatchObject({ statusCode: 504, body: 'busy' })
  })

  it('does not have its error stored when it fires before the handler', async () => {
    const gate = deferred()
    const app = newApp().setErrorHandler(() => gate.promise)
    app.addHook(
      'preHandler',
      async ({ headers }, reply) => void (headers.late && reply.send(new Error('late'))),
    )
    const route = addManualRoute(app)
    const response = route.get({ late: '1' })
    await route.run(1)
    gate.resolve('sorry')
    expect([(await response).body, seen(await route.fill('rows'))]).toEqual(['sorry', 'MISS rows'])
  })
})

it("an answer in the handler's place has the headers that hooks put on the raw response", async () => {
  reports()
  const app = await newApp().register(helmet)
  const route = addManualRoute(app, { timeout: 500 })
  const response = route.get()
  ;(await route.run(1)).reply.raw.setHeader('x-frame-options', 'from the handler')
  vi.advanceTimersByTime(500)
  expect(await response).toMatchObject({ statusCode: 503, headers: { 'x-frame-options': 'SAMEORIGIN' } })
})
