// A handler that outlives its client's answer saves no session, in whatever async context it tries.
import { promisify } from 'node:util'
import cookie from '@fastify/cookie'
import session from '@fastify/session'
import Fastify from 'fastify'
import pLimit from 'p-limit'
import PQueue from 'p-queue'
import { describe, expect, it, vi } from 'vitest'
import { inTransaction } from '../../src/index.js'
import { deferred, reports, settled, useFakeClock } from '../support/by-hand.js'
import { addManualRoute, addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const hasHandlerTimeout = 'handlerTimeout' in Fastify().initialConfig

/** An app at which Ann is logged in. */
async function shop(options = {}) {
  const [app, warnings] = [newApp(), reports()]
  await app.register(cookie)
  await app.register(session, {
    secret: 's'.repeat(32),
    cookie: { secure: false },
    saveUninitialized: false,
    rolling: false,
    ...options,
  })
  app.post('/in', async ({ session }) => void session.set('name', 'ann'))
  app.post('/out', ({ session }) => session.destroy())
  app.get('/who', async ({ session }) => session.name ?? 'nobody')
  const logIn = async () => {
    const [{ name, value }] = (await app.inject({ method: 'POST', url: '/in' })).cookies
    const headers = { cookie: `${name}=${encodeURIComponent(value)}` }
    const logOut = () => app.inject({ method: 'POST', url: '/out', headers })
    return { headers, logOut, who: async () => (await app.inject({ url: '/who', headers })).body }
  }
  return { app, warnings, logIn }
}

/** Each is given a request and a promise, and saves the session once that has resolved. */
const SAVES = [
  ['a callback', (request, later, done) => void later.then(() => request.session.save(done))],
  [
    'a method that it bound at its start',
    ({ session }, later, done) => void later.then(promisify(session.save.bind(session))).then(done),
  ],
  [
    'the store',
    ({ session, sessionStore }, later, done) =>
      void later.then(() => sessionStore.set(session.sessionId, session, done)),
  ],
  [
    'a session that it reloaded',
    (request, later, done) => request.session.reload(() => later.then(() => request.session.save(done))),
  ],
  [
    "p-queue, behind a stranger's job",
    (request, _later, done, { queue }) => void queue.add(() => request.session.save()).then(done),
  ],
  [
    "p-limit, behind a stranger's job",
    (request, _later, done, { limit }) => void limit(() => request.session.save()).then(done),
  ],
]

describe.each([
  ["the route's timeout", { timeout: 500 }, {}],
  ...(hasHandlerTimeout ? [["Fastify's handlerTimeout", {}, { handlerTimeout: 500 }]] : []),
])('after %s', (_which, cache, options) => {
  /** Ann's request has timed out. Its handler saves her session at `save()`. */
  async function timedOut(app, logIn, trySave, hooks = {}) {
    const [later, saved] = [deferred(), deferred()]
    const queues = { queue: new PQueue({ concurrency: 1 }), limit: pLimit(1) }
    inTransaction(() =>
      Promise.all([queues.queue.add(() => later.promise), queues.limit(() => later.promise)]),
    )
    const handler = (request) => void trySave(request, later.promise, saved.resolve, queues)
    const route = addRoute(app, { ...cache, public: true }, handler, { ...options, ...hooks })
    const ann = await logIn()
    const response = route.get(ann.headers)
    await until(() => route.runs === 1)
    await settled()
    vi.advanceTimersByTime(500)
    await settled()
    return { ...ann, response, save: () => later.resolve() ?? saved.promise }
  }

  it.each(SAVES)('a logout holds when the handler saves through %s', async (_way, trySave) => {
    const { app, logIn, warnings } = await shop()
    const { response, logOut, save, who } = await timedOut(app, logIn, trySave)
    expect([(await response).statusCode, await who()]).toEqual([503, 'ann'])
    await logOut()
    await save()
    expect(await who()).toBe('nobody')
    expect(warnings).toMatchObject([{ message: expect.stringContaining('could undo a logout') }])
  })

  it.each(['onError', 'onSend', 'onResponse'])(
    "a logout holds while the client's %s hook still runs",
    async (hook) => {
      const { app, logIn } = await shop()
      const gate = deferred()
      const { response, logOut, save, who } = await timedOut(app, logIn, SAVES[0][1], {
        [hook]: () => gate.promise,
      })
      await logOut()
      await save()
      gate.resolve()
      expect([(await response).statusCode, await who()]).toEqual([503, 'nobody'])
    },
  )

  it.each([
    ['onSend', ({ session }) => settled().then(() => Object.assign(session, { name: 'Ann' }).save())],
    [
      'onResponse',
      ({ session }, _reply, done) =>
        void setImmediate(() => Object.assign(session, { name: 'Ann' }).save(done)),
    ],
  ])("the client's own %s hook still saves the session", async (hook, saveName) => {
    const { app, logIn, warnings } = await shop({ rolling: true })
    const { response, who, save } = await timedOut(app, logIn, (_request, _later, done) => done(), {
      [hook]: saveName,
    })
    expect((await response).cookies).toHaveLength(1)
    await save()
    await settled()
    expect([await who(), warnings]).toEqual(['Ann', []])
  })
})

it.each([
  ['a refresh', { staleWhileRevalidate: '1m' }],
  ['a check', { ttl: '1h', verify: 1 }],
])("a logout holds when %s saves through a hook's closure, in a queue", async (_run, cache) => {
  const { app, logIn } = await shop()
  const [queue, loggedOut] = [new PQueue({ concurrency: 1 }), deferred()]
  queue.add(() => loggedOut.promise)
  app.addHook('preHandler', async (request) => {
    request.keepAlive = () => queue.add(() => request.session.save())
  })
  const route = addRoute(app, { ...cache, public: true }, (request, reply, run) => {
    if (run === 2) request.keepAlive()
    reply.send('page')
  })
  const ann = await logIn()
  await route.get()
  vi.advanceTimersByTime(1001)
  await route.get(ann.headers)
  await until(() => route.runs === 2)
  await ann.logOut()
  loggedOut.resolve()
  await queue.onIdle()
  expect(await ann.who()).toBe('nobody')
})

it("the app's own session is locked for the handler that timed out, and not for others who hold it", async () => {
  reports()
  const own = { save: vi.fn() }
  const app = newApp().addHook('onRequest', async (request) => void Object.assign(request, { session: own }))
  const route = addManualRoute(app, { timeout: 500 })
  const response = route.get()
  const { session } = (await route.run(1)).request
  session.save('in time')
  vi.advanceTimersByTime(500)
  await response
  session.save('late')
  own.save('by another request')
  expect([own.save.mock.calls.flat(), seen(await route.fill('x'))]).toEqual([
    ['in time', 'by another request'],
    'MISS x',
  ])
})
