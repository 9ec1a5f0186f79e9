import compress from '@fastify/compress'
import cookie from '@fastify/cookie'
import { describe, expect, it, vi } from 'vitest'
import { reports, useFakeClock } from '../support/by-hand.js'
import { addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const [PUBLIC, PRIVATE] = ['public, max-age=30', 'private, max-age=30']
const freshness = ({ headers }) => [headers['x-cache'], headers['cache-control'], headers.age]

describe.each([PUBLIC, PRIVATE, 'no-store'])('cacheControl: %s', (cacheControl) => {
  it('goes on a miss, a 304, a hit, HEAD and a stale reply, with no Age, and all is stored', async () => {
    const app = await newApp().register(compress)
    const route = addRoute(app, { cacheControl, staleWhileRevalidate: '1m' }, (_request, reply, run) =>
      reply.headers({ 'cache-control': 'max-age=9999', age: 500 }).send(`${run}`),
    )
    const unchanged = { 'if-none-match': '*' }
    const responses = [await route.get(unchanged), await route.get(), await route.get(unchanged)]
    responses.push(await app.inject({ method: 'HEAD', url: '/' }))
    vi.advanceTimersByTime(1001)
    responses.push(await route.get())
    await until(() => route.stats().loads === 2)
    responses.push(await route.get(), await route.get())
    const sources = ['MISS', 'HIT', 'HIT', 'HIT', 'STALE', 'HIT', 'HIT']
    expect(responses.map(freshness)).toEqual(sources.map((source) => [source, cacheControl, undefined]))
    expect(responses.at(-1).body).toBe('2')
  })

  it.each(['the handler', 'an onSend hook'])(
    'leaves the private of %s as it is, and unstored',
    async (who) => {
      const mark = (by, reply) => void (by === who && reply.header('cache-control', PRIVATE))
      const app = newApp().addHook('onSend', async (_request, reply) => mark('an onSend hook', reply))
      const route = addRoute(app, { cacheControl }, (_request, reply) => mark('the handler', reply) ?? 'x')
      await route.get()
      expect(freshness(await route.get())).toEqual(['MISS', PRIVATE, undefined])
    },
  )

  it.each([
    ['a 500', () => Promise.reject(new Error('down'))],
    ['an error that is answered with 200', () => Promise.reject(Object.assign(new Error(), { status: 200 }))],
    ['a status that is not stored', (_request, reply) => reply.code(404).send()],
  ])('is not put on %s', async (_what, handler) => {
    const app = newApp().setErrorHandler(({ status }, _request, reply) => reply.code(status ?? 500).send())
    const route = addRoute(app, { cacheControl }, handler)
    for (const headers of [{}, { cookie: 'a=1' }])
      expect((await route.get(headers)).headers).not.toHaveProperty('cache-control')
  })
})

it.each([
  ['a request with credentials', { authorization: 'ann' }, {}, () => 'x'],
  [
    "one whose handler passes on another cache's X-Cache",
    { cookie: 'a=1' },
    {},
    (_request, reply) => reply.header('x-cache', 'HIT').send(),
  ],
  ['a response with a cookie', {}, {}, (_request, reply) => reply.setCookie('a', '1').send()],
  ['one that cacheIf refuses', {}, { cacheIf: () => false }, () => 'x'],
  ['one whose handler finds a user', {}, {}, (request) => Object.assign(request, { user: 'ann' }).user],
])(
  '%s gets a private cacheControl, and none that would let a CDN share it',
  async (_what, headers, cache, handler) => {
    const sent = []
    for (const cacheControl of [PUBLIC, PRIVATE]) {
      const route = addRoute(await newApp().register(cookie), { ...cache, cacheControl }, handler)
      sent.push((await route.get(headers)).headers['cache-control'])
    }
    expect(sent).toEqual([undefined, PRIVATE])
  },
)

it("a hit that gets a hook's cookie, or fails in a hook, is not offered to a CDN", async () => {
  reports()
  const app = newApp().setErrorHandler(() => 'sorry')
  app.addHook('onSend', async ({ headers }, reply, body) => {
    if (headers.greet) reply.header('set-cookie', 'a=1')
    if (headers.fail && body !== 'sorry') throw new Error('no')
  })
  const route = addRoute(app, { cacheControl: PUBLIC })
  await route.get()
  for (const headers of [{ greet: '1' }, { fail: '1' }])
    expect(freshness(await route.get(headers))).toEqual(['HIT', undefined, undefined])
})

it("each user's response is stored though it is marked private, and refreshed though it sets a field", async () => {
  const cache = {
    cacheControl: PRIVATE,
    key: ({ headers }) => headers.authorization,
    staleWhileRevalidate: '1m',
  }
  const route = addRoute(newApp(), cache, (request, _reply, run) => `${Object.assign(request, { run }).run}`)
  const get = async (authorization) => seen(await route.get({ authorization }))
  expect([await get('ann'), await get('bob'), await get('ann')]).toEqual(['MISS 1', 'MISS 2', 'HIT 1'])
  vi.advanceTimersByTime(1001)
  await get('ann')
  await until(() => route.stats().loads === 3)
  expect(await get('ann')).toBe('HIT 3')
})

it.each([
  ['credentials', {}],
  ['key', { key: (request) => request.headers['x-api-key'] }],
  ['partition', { public: true, partition: () => 'north' }],
])('a response that is stored by %s is not offered to a CDN', async (_by, options) => {
  const app = newApp()
  app.get('/', { config: { cache: { cacheControl: 'public, max-age=60', ...options } } }, async () => 'mine')
  for (const source of ['MISS', 'HIT']) {
    const { headers } = await app.inject({ url: '/', headers: { 'x-api-key': 'ann' } })
    expect([headers['x-cache'], headers['cache-control']]).toEqual([source, undefined])
  }
})
