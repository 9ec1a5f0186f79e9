import acceptsSerializer from '@fastify/accepts-serializer'
import cors from '@fastify/cors'
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { registerRouteCaching } from '../../src/plugin/routes/index.js'
import { useFakeClock } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addRoute, listen, newApp, seen, until } from './support.js'

useFakeClock()

const LANGUAGE = 'accept-language'

async function answers(get, name, values) {
  const all = []
  for (const value of values) all.push(seen(await get(value === undefined ? {} : { [name]: value })))
  return all
}

describe.each(ORDERS)('a plugin registered %s the cache', (order) => {
  it('@fastify/accepts-serializer gives each client its format', async () => {
    const serializers = [{ regex: /^text\/csv$/, serializer: ({ n }) => `n\n${n}` }]
    const app = await appBeside(order, (app) =>
      app.register(acceptsSerializer, { serializers, default: 'application/json' }),
    )
    const { get } = addRoute(app, {}, () => ({ n: 1 }))
    expect(await answers(get, 'accept', [undefined, 'text/csv', 'application/json', 'text/csv'])).toEqual([
      expect.stringContaining('MISS'),
      'MISS n\n1',
      'MISS {"n":1}',
      'HIT n\n1',
    ])
  })

  it.each(['onRequest', 'preValidation', 'preHandler'])(
    'whose %s hook picks the language gives each client its own',
    async (hook) => {
      const app = await appBeside(order, async (app) => {
        app.addHook(
          hook,
          async (request) => void Object.assign(request, { locale: request.headers[LANGUAGE] ?? 'en' }),
        )
      })
      addRoute(app, {}, ({ locale }) => locale)
      expect(await answers(await listen(app), LANGUAGE, [undefined, 'fr', 'de', 'fr', undefined])).toEqual([
        'MISS en',
        'MISS fr',
        'MISS de',
        'HIT fr',
        'HIT en',
      ])
    },
  )

  it('that reads neither header leaves one entry for all', async () => {
    const { get } = addRoute(await appBeside(order, (app) => app.register(cors)), {}, () => 'x')
    expect(await answers(get, 'accept', [undefined, '*/*', 'text/html'])).toEqual([
      'MISS x',
      'HIT x',
      'HIT x',
    ])
    expect(await answers(get, LANGUAGE, ['fr', 'de'])).toEqual(['HIT x', 'HIT x'])
  })
})

describe('a handler that reads Accept-Language', () => {
  it.each([
    ['by name', ({ headers }) => headers[LANGUAGE]],
    ['from the raw request, later', ({ raw }) => Promise.resolve().then(() => raw.headers[LANGUAGE])],
    ['once `in` has found it', ({ headers }) => (LANGUAGE in headers ? headers[LANGUAGE].trim() : undefined)],
    ['from a copy of all headers', ({ headers }) => new Headers(headers).get(LANGUAGE) ?? undefined],
  ])('%s has an entry for each value, and for none', async (_how, read) => {
    for (const first of [undefined, 'en']) {
      const { get } = addRoute(newApp(), {}, async (request) => `${await read(request)}`)
      expect(await answers(get, LANGUAGE, [first, 'fr', first])).toEqual([
        `MISS ${first}`,
        'MISS fr',
        `HIT ${first}`,
      ])
    }
  })

  it('has one entry for each value of Accept', async () => {
    const { get } = addRoute(newApp(), {}, ({ headers }) => headers[LANGUAGE])
    await get({ [LANGUAGE]: 'fr', accept: 'text/html' })
    expect(seen(await get({ [LANGUAGE]: 'fr', accept: '*/*' }))).toBe('HIT fr')
  })

  it.each([
    ['set it', (request) => Object.assign(request.headers, { [LANGUAGE]: request.headers.lang })],
    [
      'assigned headers',
      (request) => Object.assign(request, { headers: { [LANGUAGE]: request.headers.lang } }),
    ],
  ])('goes by the value of a hook that has %s', async (_what, set) => {
    const app = newApp().addHook('onRequest', async (request) => void set(request))
    const { get } = addRoute(app, {}, ({ headers }) => ({ ...headers })[LANGUAGE])
    expect(await answers(get, 'lang', ['en', 'fr', 'en'])).toEqual(['MISS en', 'MISS fr', 'HIT en'])
  })

  it('gives each of many at once its own, and so does its refresh', async () => {
    const route = addRoute(newApp(), { staleWhileRevalidate: '1m' }, async ({ headers }) => headers[LANGUAGE])
    const languages = ['en', 'fr', 'en', 'de', 'fr']
    const all = async () =>
      (await Promise.all(languages.map((each) => route.get({ [LANGUAGE]: each })))).map(({ body }) => body)
    expect(await all()).toEqual(languages)
    vi.advanceTimersByTime(1001)
    await all()
    await until(() => route.stats().loads === 6)
    expect([await all(), route.runs]).toEqual([languages, 6])
  })
})

it.each([{}, { accept: 'text/html' }, { accept: '*/*', [LANGUAGE]: 'fr' }])(
  'a handler can pass on, clone and change the headers %j as on any route',
  async (headers) => {
    const app = newApp().addHook('onRequest', async () => {})
    const handler = ({ headers }) => {
      const before = [[...new Headers(headers)], structuredClone(headers), `${headers}`, 'accept' in headers]
      headers[LANGUAGE] = 'de'
      delete headers.accept
      return [before, { ...headers }]
    }
    app.get('/bare', handler)
    const route = addRoute(app, {}, handler)
    expect((await route.get(headers)).json()).toEqual((await route.get(headers, '/bare')).json())
  },
)

describe('a request that looked like a hit before its hooks ran', () => {
  it.each([
    ['reads', ({ headers }) => headers[LANGUAGE], 'MISS de'],
    ['does not read', () => 'en', 'HIT en'],
  ])(
    'and whose entry goes while a hook %s the language, stores one like it',
    async (_what, pick, expected) => {
      const app = newApp().addHook('onRequest', async (request) => {
        request.locale = pick(request)
        if (request.headers.write) await invalidate({ key: 'GET:/' })
      })
      const { get } = addRoute(app, {}, ({ locale }) => locale)
      await get({ [LANGUAGE]: 'en' })
      expect(seen(await get({ [LANGUAGE]: 'en', write: '1' }))).toBe('MISS en')
      expect(seen(await get({ [LANGUAGE]: 'de' }))).toBe(expected)
    },
  )

  it('and turns out to have an entry of its own, shares that with no other language', async () => {
    const app = newApp().addHook('onRequest', async (request) => {
      request.locale = request.headers.team ? request.headers[LANGUAGE] : 'en'
    })
    const { get } = addRoute(app, { key: ({ headers }) => headers.team }, ({ locale }) => locale)
    await get()
    await get({ team: 'a', [LANGUAGE]: 'fr' })
    expect(seen(await get({ team: 'a', [LANGUAGE]: 'de' }))).toBe('MISS de')
  })
})

it('after a long run of hits on entries of their own, a miss still shares with no other language', async () => {
  const app = newApp().addHook('onRequest', async (request) => {
    request.locale = request.headers.team === 'b' ? request.headers[LANGUAGE] : 'en'
  })
  const { get } = addRoute(app, { key: ({ headers }) => headers.team }, ({ locale }) => locale)
  for (let count = 0; count < 120; count++) await get({ team: 'a' })
  const inTeam = (team) => answers((headers) => get({ ...headers, team }), LANGUAGE, ['fr', 'de'])
  expect(await inTeam('b')).toEqual(['MISS fr', 'MISS de'])
  expect(await inTeam('c')).toEqual(['MISS en', 'HIT en'])
})

it("the app's and the route's logger factories are still used", async () => {
  const used = []
  const factory = (name) => (logger) => used.push(name) && logger
  const app = Fastify().setChildLoggerFactory(factory('app'))
  onTestFinished(() => app.close())
  registerRouteCaching(app)
  addRoute(app)
  addRoute(app, {}, undefined, { url: '/own', childLoggerFactory: factory('route') })
  await app.inject('/')
  await app.inject('/own')
  expect(used).toEqual(['app', 'route'])
})

describe('the vary option', () => {
  it('gives each value an entry, and adds the header to Vary', async () => {
    const app = newApp().addHook('onRequest', async (_request, reply) => void reply.header('vary', 'Origin'))
    const { get } = addRoute(
      app,
      { vary: ['X-Region'], public: true },
      ({ headers }) => `${headers['x-region']}`,
    )
    expect((await get({ 'x-region': 'eu' })).headers.vary).toBe('Origin, x-region')
    expect(await answers(get, 'x-region', ['us', undefined, 'eu'])).toEqual([
      'MISS us',
      'MISS undefined',
      'HIT eu',
    ])
    expect((await get()).headers.vary).toBe('Origin, x-region')
  })

  it.each(['x-region', ['*'], ['a, b'], [1]].map((vary) => [vary]))('is refused as %j', (vary) => {
    expect(() => addRoute(newApp(), { vary })).toThrow('GET /: vary')
  })
})
