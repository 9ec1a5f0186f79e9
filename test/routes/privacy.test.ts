import { Readable } from 'node:stream'
import cookie from '@fastify/cookie'
import { describe, expect, it } from 'vitest'
import { reports } from '../support/by-hand.js'
import { addRoute, listen, newApp, seen, until } from './support.js'

const authenticate = async (request, reply) => {
  if (request.headers['x-token'] !== 'good') return reply.code(401).send('no')
}

describe('authentication', () => {
  const addedByOnRoute = (app) =>
    app.addHook('onRoute', (route) => {
      route.preHandler = [route.preHandler ?? [], authenticate].flat()
    })

  it.each([
    ["the route's own preHandler", (app) => addRoute(app, {}, undefined, { preHandler: authenticate })],
    ['an app hook added before the route', (app) => addRoute(app.addHook('onRequest', authenticate))],
    [
      'an app hook added after the route',
      (app) => [addRoute(app), app.addHook('preHandler', authenticate)][0],
    ],
    ["another plugin's onRoute hook", (app) => addRoute(addedByOnRoute(app))],
  ])('in %s runs on hits too', async (_where, declare) => {
    const app = newApp()
    const route = declare(app)
    await route.get({ 'x-token': 'good' })
    expect(await route.get({ 'x-token': 'bad' })).toMatchObject({ statusCode: 401, body: 'no' })
    expect((await app.inject({ method: 'HEAD', url: '/' })).statusCode).toBe(401)
    expect(seen(await route.get({ 'x-token': 'good' }))).toBe('HIT {"run":1}')
  })
})

describe.each(['authorization', 'cookie'])('a request with %s', (name) => {
  it('is neither stored nor served from the cache', async () => {
    const route = addRoute(newApp())
    const answers = [await route.get({ [name]: 'a' }), await route.get(), await route.get({ [name]: 'a' })]
    expect(answers.map(seen)).toEqual(['BYPASS {"run":1}', 'MISS {"run":2}', 'BYPASS {"run":3}'])
  })

  it('is not cached when a hook has removed the header', async () => {
    const app = newApp().addHook('onRequest', async (request) => void delete request.headers[name])
    addRoute(app)
    expect(seen(await (await listen(app))({ [name]: 'a' }))).toBe('BYPASS {"run":1}')
  })

  it('is cached for each user when the route gives a key', async () => {
    const route = addRoute(
      newApp(),
      { key: (request) => request.headers[name] },
      (request) => `${request.headers[name]}`,
    )
    const answers = []
    for (const headers of [{ [name]: 'a' }, { [name]: 'b' }, {}, { [name]: 'a' }])
      answers.push(await route.get(headers))
    expect(answers.map(seen)).toEqual(['MISS a', 'MISS b', 'MISS undefined', 'HIT a'])
  })

  it('is cached for all when the route is public', async () => {
    const route = addRoute(newApp(), { public: true })
    await route.get({ [name]: 'a' })
    expect(seen(await route.get({ [name]: 'b' }))).toBe('HIT {"run":1}')
  })

  it.each([undefined, null, ''])('is not cached when the key is %j', async (user) => {
    const route = addRoute(newApp(), { key: () => user })
    expect(seen(await route.get({ [name]: 'a' }))).toBe('BYPASS {"run":1}')
  })
})

describe('a request whose user is known by another header', () => {
  const signIn = async (request) => void Object.assign(request, { user: request.headers['x-api-key'] })
  const greet = (request) => `${request.user ?? request.raw.user}`
  async function answers(route) {
    const all = []
    for (const key of ['a', 'b', 'a']) all.push(await route.get({ 'x-api-key': key }))
    return [...all, await route.get(), await route.get()].map(seen)
  }

  it.each([
    ['request.user', signIn],
    ['request.raw.user', (request) => signIn(request.raw)],
  ])('bypasses the cache when a hook sets %s', async (_what, preHandler) => {
    const route = addRoute(newApp(), {}, greet, { preHandler })
    expect(await answers(route)).toEqual([
      'BYPASS a',
      'BYPASS b',
      'BYPASS a',
      'MISS undefined',
      'HIT undefined',
    ])
  })

  it.each([
    ['no key', {}],
    ['a key that is asked too early', { key: (request) => request.user }],
  ])('is not stored when the handler sets request.user, with %s', async (_what, cache) => {
    const route = addRoute(newApp(), cache, (request) => signIn(request).then(() => greet(request)))
    expect(await answers(route)).toEqual(['MISS a', 'MISS b', 'MISS a', 'MISS undefined', 'HIT undefined'])
  })

  it.each([
    ['a key', { key: (request) => request.user }, ['MISS a', 'MISS b', 'HIT a']],
    ['public', { public: true }, ['MISS a', 'HIT a', 'HIT a']],
  ])('is cached with %s', async (_what, cache, expected) => {
    const route = addRoute(newApp(), cache, greet, { preHandler: signIn })
    expect((await answers(route)).slice(0, 3)).toEqual(expected)
  })
})

it('a header named in Vary tells users apart even when a hook has removed it', async () => {
  const app = newApp().addHook('onRequest', async (request) => {
    request.account = request.headers['x-api-key']
    delete request.headers['x-api-key']
  })
  addRoute(app, {}, (request, reply) => reply.header('vary', 'X-Api-Key').send(`${request.account}`))
  const get = await listen(app)
  const answers = [await get({ 'X-Api-Key': 'a' }), await get({ 'X-Api-Key': 'b' }), await get()]
  expect(answers.map(seen)).toEqual(['MISS a', 'MISS b', 'MISS undefined'])
  expect(seen(await get({ 'x-api-key': 'b' }))).toBe('HIT b')
})

it.each([
  ['throws', (request) => request.user.id],
  ['gives an object', () => ({})],
  ['gives NaN', () => Number.NaN],
  ['is async', async () => Promise.reject(new Error('late'))],
])('a key that %s is logged, and the request is answered without the cache', async (_what, key) => {
  const logged = reports()
  expect(seen(await addRoute(newApp(), { key }).get())).toBe('BYPASS {"run":1}')
  expect(logged).toMatchObject([{ level: 'error', message: expect.stringContaining('key failed') }])
})

describe('a response for one client', () => {
  const withHeader = (name, value) => (reply, text) => reply.header(name, value).send(text)
  const fail = (error) => Promise.reject(error)

  it.each([
    ['Set-Cookie', withHeader('set-cookie', 'a=1')],
    ['a cookie from @fastify/cookie', (reply, text) => reply.setCookie('a', text).send(text)],
    [
      'a session that is saved on sending',
      (reply, text) => Object.assign(reply.request, { session: text }).session,
    ],
    ['no-store', withHeader('cache-control', 'max-age=0, No-Store')],
    ['private', withHeader('cache-control', 'private="x"')],
    ['Vary: *', withHeader('vary', 'accept, *')],
    ['a trailer', (reply, text) => reply.trailer('x-sum', async () => text).send(text)],
    ['202', (reply, text) => reply.code(202).send(text)],
    ['404', (reply, text) => reply.code(404).send(text)],
    ['500', (reply, text) => reply.code(500).send(text)],
    ['a thrown error', (_reply, text) => fail(new Error(text))],
    ['a thrown object', (_reply, text) => fail({ statusCode: 403, message: text })],
    [
      'an error that is answered with 200',
      (_reply, text) => fail(Object.assign(new Error(text), { mild: true })),
    ],
    ['a stream', (_reply, text) => Readable.from([text])],
    ['a Response', (_reply, text) => new Response(text)],
    ['a hijacked reply', (reply, text) => void reply.hijack().raw.end(text)],
    ['a write to the raw response', (reply, text) => void reply.raw.end(text)],
    ['callNotFound', (reply) => reply.callNotFound()],
    ['a no from cacheIf', (_reply, text) => `refused ${text}`],
  ])('with %s is not stored, nor given to those who waited', async (_what, answer) => {
    reports()
    const app = newApp()
    await app.register(cookie)
    app.addHook('onSend', async (request, reply) => {
      await new Promise(setImmediate)
      if (request.session) reply.setCookie('session', request.session)
    })
    app.setNotFoundHandler((request, reply) => reply.code(404).send(`for ${request.headers.user}`))
    app.setErrorHandler((error, _request, reply) =>
      reply.code(error.mild ? 200 : (error.statusCode ?? 500)).send(error.message),
    )
    const cacheIf = ({ body }) => !body.startsWith('refused')
    const route = addRoute(app, { cacheIf }, async (request, reply) => {
      await until(() => route.stats().joined >= 2)
      return answer(reply, `for ${request.headers.user}`)
    })
    const get = await listen(app)
    const responses = await Promise.all(['a', 'b', 'c'].map((user) => get({ user })))
    expect(responses.map(({ body }) => body.slice(-5))).toEqual(['for a', 'for b', 'for c'])
    expect((await get({ user: 'd' })).body).toContain('for d')
    expect(route.stats()).toMatchObject({ size: 0, loadsInFlight: 0 })
    expect(app.lines).toEqual([])
  })

  it('is one whose cookie is added while the head is written', async () => {
    const app = newApp().addHook('onRequest', async (_request, { raw }) => {
      const { writeHead } = raw
      raw.writeHead = (...args) => writeHead.apply(raw.setHeader('set-cookie', 'a=1'), args)
    })
    const route = addRoute(app)
    await route.get()
    expect(seen(await route.get())).toBe('MISS {"run":2}')
  })

  it('is one for which cacheIf throws', async () => {
    const logged = reports()
    const route = addRoute(newApp(), { cacheIf: () => JSON.parse('{') })
    expect([await route.get(), await route.get()].map(seen)).toEqual(['MISS {"run":1}', 'MISS {"run":2}'])
    expect(logged[0].message).toContain('cacheIf threw')
  })

  it('frees those who wait as soon as an endless stream begins, and warns once', async () => {
    const logged = reports()
    const app = newApp()
    const streams = []
    const route = addRoute(app, {}, () => {
      streams.push(new Readable({ read() {} }))
      return streams.at(-1)
    })
    const responses = Promise.all([route.get(), route.get()])
    await until(() => streams.length === 2)
    for (const stream of streams) stream.push(null)
    await responses
    expect(logged).toMatchObject([{ level: 'warn', message: expect.stringContaining('stream') }])
  })
})
