import cookie from '@fastify/cookie'
import { fastifyRequestContext, requestContext } from '@fastify/request-context'
import secureSession from '@fastify/secure-session'
import session from '@fastify/session'
import { describe, expect, it, vi } from 'vitest'
import { callContext } from '../../src/cache/process/index.js'
import { deferred, settled, useFakeClock } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addManualRoute, addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const stale = { staleWhileRevalidate: '1m' }
const jarOf = ({ cookies }) => ({
  cookie: cookies.map(({ name, value }) => `${name}=${encodeURIComponent(value)}`).join('; '),
})

describe.each(ORDERS)('with sessions registered %s the cache', (order) => {
  async function shop(options = {}) {
    const app = await appBeside(order, async (app) => {
      await app.register(cookie)
      await app.register(session, { secret: 's'.repeat(32), cookie: { secure: false }, ...options })
    })
    app.post('/in', async (request) => void Object.assign(request.session, { name: 'ann', cart: [] }))
    app.post('/out', (request) => request.session.destroy())
    app.get('/who', async ({ session }) => ({ name: session.name, cart: session.cart }))
    const post = (url, headers) => app.inject({ method: 'POST', url, headers })
    const who = async (headers) => (await app.inject({ url: '/who', headers })).json()
    return { app, post, who }
  }

  /** Ann has had a stale reply, and the refresh behind it is running. */
  async function refreshing(options, cache = { public: true }) {
    const { app, post, who } = await shop({ saveUninitialized: false, ...options })
    const route = addManualRoute(app, { ...stale, ...cache })
    const ann = jarOf(await post('/in'))
    await route.fill('old', cache.public ? {} : ann)
    vi.advanceTimersByTime(1001)
    expect(seen(await route.get(ann))).toBe('STALE old')
    return { app, route, post, who, ann, run: await route.run(2) }
  }

  describe.each([true, false])('and rolling: %s', (rolling) => {
    it.each([
      ['only answers', () => {}],
      ['fails', () => Promise.reject(new Error('down'))],
      ['calls callNotFound', ({ reply }) => reply.callNotFound()],
      ['writes to the session', ({ request }) => request.session.set('seen', true)],
      ['saves the session', ({ request }) => request.session.save()],
      ['saves it with a callback', ({ request }) => new Promise((done) => request.session.save(done))],
      ['regenerates it', ({ request }) => request.session.regenerate(['name'])],
    ])('a logout holds when the refresh %s', async (_what, act) => {
      const { route, post, who, ann, run } = await refreshing({ rolling })
      await post('/out', ann)
      run.resolve(Promise.resolve(act(run)).then(() => 'new'))
      await route.idle()
      await settled()
      expect(await who(ann)).toEqual({})
    })
  })

  describe.each([
    ['a refresh', stale, 'STALE old'],
    ['a check', { ttl: '1h', verify: 1 }, 'HIT old'],
  ])('%s', (_run, cache, answer) => {
    it.each([
      ['a closure', (request) => request.keepAlive()],
      ['reply.locals', (_request, reply) => reply.locals.session.save()],
      ['the request context', () => new Promise((done) => requestContext.get('session').save(done))],
      [
        'the store',
        ({ session, sessionStore }) =>
          new Promise((done) => sessionStore.set(session.sessionId, session, done)),
      ],
    ])('that saves the session through %s undoes no logout', async (_way, save) => {
      const { app, post, who } = await shop({ saveUninitialized: false })
      await app.register(fastifyRequestContext)
      app.addHook('preHandler', async (request, reply) => {
        request.keepAlive = () => request.session.save()
        reply.locals = { session: request.session }
        requestContext.set('session', request.session)
      })
      const [loggedOut, saved] = [deferred(), deferred()]
      const route = addRoute(app, { ...cache, public: true }, async (request, reply, run) => {
        await reply.send('old')
        if (run === 1) return
        await loggedOut.promise
        saved.resolve(await save(request, reply))
      })
      await route.get()
      const ann = jarOf(await post('/in'))
      vi.advanceTimersByTime(1001)
      expect(seen(await route.get(ann))).toBe(answer)
      await until(() => route.runs === 2)
      await post('/out', ann)
      loggedOut.resolve()
      await saved.promise
      expect(await who(ann)).toEqual({})
      await until(() => callContext.openScopes === 0)
    })
  })

  it('a handler may save the session until its timeout has answered the client, and not after', async () => {
    const { app, post, who } = await shop({ saveUninitialized: false, rolling: false })
    const [loggedOut, saved] = [deferred(), deferred()]
    const cache = { public: true, staleIfError: '1m', timeout: 500 }
    const route = addRoute(app, cache, async ({ session }, _reply, run) => {
      if (run === 1) return 'old'
      session.cart = ['hat']
      await session.save()
      await loggedOut.promise
      saved.resolve(await session.save())
      return 'late'
    })
    await route.get()
    const ann = jarOf(await post('/in'))
    vi.advanceTimersByTime(1001)
    const response = route.get(ann)
    await until(() => route.runs === 2)
    expect(await who(ann)).toEqual({ name: 'ann', cart: ['hat'] })
    vi.advanceTimersByTime(500)
    expect(seen(await response)).toBe('STALE old')
    await post('/out', ann)
    loggedOut.resolve()
    await saved.promise
    expect(await who(ann)).toEqual({})
    await until(() => callContext.openScopes === 0)
  })

  it("the client's own hook still saves the session while a refresh runs", async () => {
    const { app, post, who } = await shop({ saveUninitialized: false, rolling: false })
    const saved = deferred()
    const onResponse = async ({ session }) => {
      if (session.name === undefined) return
      await route.run(2)
      session.cart = ['hat']
      saved.resolve(await session.save())
    }
    const route = addManualRoute(app, { ...stale, public: true }, { onResponse })
    await route.fill('old')
    const ann = jarOf(await post('/in'))
    vi.advanceTimersByTime(1001)
    await route.get(ann)
    await saved.promise
    ;(await route.run(2)).resolve('new')
    await route.idle()
    expect([await who(ann), seen(await route.get())]).toEqual([{ name: 'ann', cart: ['hat'] }, 'HIT new'])
  })

  it.each([
    ['changes what is in the session', (session) => session.cart.push('hat')],
    ['ends its cookie', (session) => Object.assign(session.cookie, { expires: new Date(0) })],
    ['destroys the session', (session) => session.destroy()],
  ])('a refresh that %s leaves it as it was, is not stored, and says so', async (_what, act) => {
    const { app, route, who, ann, run } = await refreshing({ rolling: false })
    await act(run.request.session)
    run.resolve('for ann')
    await route.idle()
    expect(await who(ann)).toEqual({ name: 'ann', cart: [] })
    expect(seen(await route.fill('new'))).toBe('MISS new')
    expect(app.lines).toMatchObject([{ msg: expect.stringContaining('background') }])
  })

  it("a user's own entry is refreshed from that user's session", async () => {
    const { app, route, ann, run } = await refreshing(
      { rolling: false },
      { key: ({ session }) => session.name },
    )
    const { session } = run.request
    run.resolve(`${session.name} ${session.get('name')} ${ann.cookie.includes(session.sessionId)}`)
    await route.idle()
    expect(seen(await route.get(ann))).toBe('HIT ann ann true')
    expect(app.lines).toEqual([])
  })

  it.each([
    ['the same for all', { public: true }, 'Set-Cookie'],
    ['not said to be', {}, 'Cookie or request.user'],
  ])(
    'a route that is %s says once why default sessions let it store nothing',
    async (_what, cache, cause) => {
      const { app } = await shop()
      const route = addRoute(app, cache)
      const browser = jarOf(await route.get())
      for (let count = 0; count < 30; count++) await route.get(browser)
      expect(route.runs).toBe(31)
      expect(app.lines).toMatchObject([{ level: 40, msg: expect.stringContaining(cause) }])
    },
  )

  it.each(['session', 'account'])(
    '@fastify/secure-session as %s is read by a refresh, and not written',
    async (sessionName) => {
      const app = await appBeside(order, (app) =>
        app.register(secureSession, { key: Buffer.alloc(32, 1), sessionName }),
      )
      app.post('/in', async (request) => void request[sessionName].set('name', 'ann'))
      const route = addRoute(
        app,
        { ...stale, key: (request) => request[sessionName].name },
        (request, _reply, run) => {
          if (run === 3) request[sessionName].set('name', 'bob')
          return `${request[sessionName].get('name')} ${run}`
        },
      )
      const ann = jarOf(await app.inject({ method: 'POST', url: '/in' }))
      await route.get(ann)
      const answers = []
      for (const loads of [2, 3]) {
        vi.advanceTimersByTime(1001)
        expect((await route.get(ann)).cookies).toEqual([])
        await until(() => route.stats().loads === loads)
        answers.push(seen(await route.get(ann)))
      }
      expect(answers).toEqual(['HIT ann 2', 'MISS ann 4'])
    },
  )
})

describe('a background refresh', () => {
  async function refresh(route, headers = {}) {
    await route.get(headers)
    vi.advanceTimersByTime(1001)
    const response = await route.get(headers)
    await until(() => route.stats().loads === 2)
    return response
  }

  it.each([
    ['answers', () => 'new'],
    ['throws', () => Promise.reject(Object.assign(new Error('gone'), { statusCode: 410 }))],
    ['throws what is no Error', () => Promise.reject({ statusCode: 410 })],
    ['calls callNotFound', (reply) => reply.callNotFound()],
  ])('that %s runs no hook that acts for a client', async (_what, answer) => {
    const app = newApp()
    const calls = []
    for (const hook of ['preHandler', 'onError', 'onSend', 'onResponse'])
      app.addHook(hook, async () => void calls.push(hook))
    const route = addRoute(app, stale, (_request, reply, run) => (run === 2 ? answer(reply) : 'old'))
    await refresh(route)
    expect(calls).toEqual(Array(2).fill(['preHandler', 'onSend', 'onResponse']).flat())
    expect(seen(await route.get())).toBe(_what === 'answers' ? 'HIT new' : 'MISS old')
  })

  it("does not begin while the client's reply can still change", async () => {
    const gate = deferred()
    const app = newApp().addHook('onSend', async (_request, reply) => {
      if (reply.getHeader('x-cache') === 'STALE') await gate.promise
    })
    const route = addRoute(app, stale)
    const done = refresh(route)
    await until(() => route.stats()?.stale === 1)
    for (let turn = 0; turn < 5; turn++) await settled()
    expect(route.runs).toBe(1)
    gate.resolve()
    await done
  })

  it.each([
    ['the request', (request) => request],
    ['the raw request', (request) => request.raw],
  ])("cannot change the app's own session on %s", async (_where, holderOf) => {
    const own = { visits: { count: 0 } }
    const app = newApp().addHook(
      'onRequest',
      async (request) => void Object.assign(holderOf(request), { session: own }),
    )
    await refresh(addRoute(app, stale, (request) => `${++holderOf(request).session.visits.count}`))
    expect(own.visits.count).toBe(1)
  })

  it('takes no query for a session', async () => {
    const route = addRoute(newApp(), stale, ({ query }) => structuredClone(query))
    await refresh({ ...route, get: (headers) => route.get(headers, '/?regenerate=1') })
    expect(seen(await route.get({}, '/?regenerate=1'))).toBe('HIT {"regenerate":"1"}')
  })

  it('is not stored when the handler leaves a note for an onSend hook', async () => {
    const app = newApp().addHook(
      'onSend',
      async ({ greeted }, reply) => void (greeted && reply.header('set-cookie', 'a=1')),
    )
    const route = addRoute(app, stale, (request, _reply, run) => {
      if (run === 2) request.greeted = true
      return `${run}`
    })
    await refresh(route)
    expect(seen(await route.get())).toBe('MISS 3')
  })

  it('is dropped when an onSend hook forbids storing its body', async () => {
    const app = newApp().addHook('onSend', async (_request, reply, body) => {
      if (body === '{"run":2}') reply.header('cache-control', 'no-store')
    })
    const route = addRoute(app, stale)
    await refresh(route)
    await route.get()
    expect(seen(await route.get())).toBe('MISS {"run":3}')
  })

  it('keeps to the Vary of an onSend hook', async () => {
    const app = newApp().addHook('onSend', async (_request, reply) => void reply.header('vary', 'x-unit'))
    const route = addRoute(app, stale, ({ headers }) => headers['x-unit'])
    await refresh(route, { 'x-unit': 'km' })
    expect(seen(await route.get({ 'x-unit': 'mi' }))).toBe('MISS mi')
  })
})
