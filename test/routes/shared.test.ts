import { describe, expect, it } from 'vitest'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { attach, join } from '../redis/support/members.js'
import { eventually, noRedis, startRedis } from '../redis/support/redis.js'
import { deferred, uniqueName } from '../support/by-hand.js'
import { addRoute, newApp, seen } from './support.js'

/** Two apps with the same shared route. They have nothing in common but Redis. */
async function replicas(cache, handler) {
  await attach(await startRedis())
  const options = { name: uniqueName(), ttl: '1m', shared: true, ...cache }
  return [addRoute(newApp(), options, handler), addRoute(newApp(), options, handler)]
}

describe.skipIf(noRedis)('a shared route', () => {
  it('brings bytes, headers and tags through Redis whole', async () => {
    const bytes = Buffer.from([0, 255, 128])
    const [a, b] = await replicas({ tags: ['logo'] }, (_request, reply) =>
      reply.header('link', ['<a>', '<b>']).send(bytes),
    )
    const [miss, hit] = [await a.get(), await b.get()]
    expect(hit.rawPayload).toEqual(bytes)
    expect(hit.headers).toMatchObject({ 'x-cache': 'HIT', etag: miss.headers.etag, link: ['<a>', '<b>'] })
    expect(await invalidate({ tags: ['logo'] })).toMatchObject({ deleted: 2 })
    expect((await b.get()).headers['x-cache']).toBe('MISS')
  })

  it.each([
    ['everyone', {}, 'GET 4 12 1 0 0 httplocalhost:80/'],
    ['one user', { key: () => 'ann' }, "GET 4 12 1 0 4 httplocalhost:80/'ann"],
  ])('serves a response for %s in the first format, from its address', async (_who, cache, id) => {
    const [redis, name] = [await startRedis(), uniqueName()]
    await attach(redis)
    const { tier } = await join(redis)
    const route = JSON.stringify(['route', name, 'GET', '/', {}])
    const claim = tier.claim({ cache: name, key: 'GET:/', id: JSON.stringify([route, 'string', id]) })
    await claim.found
    const response = { statusCode: 200, headers: { 'content-type': 'text/plain' }, body: 'stored' }
    const value = { ...response, vary: [], variant: '', removed: [], madeAt: Date.now(), bytes: 700 }
    claim.fill({ value, ttl: 60_000, tags: [] })
    const { get } = addRoute(newApp(), { name, ttl: '1m', shared: true, ...cache })
    expect(seen(await get({ accept: '*/*', 'accept-language': 'en' }))).toBe('HIT stored')
  })

  it('shares a 404 whatever its tracking parameters, and marks it for clients in each replica', async () => {
    const cache = { query: ['page'], statusCodes: [200, 404], cacheControl: 'private, max-age=5' }
    const [a, b] = await replicas(cache, (_request, reply) => reply.code(404).send('none'))
    await a.get({}, '/?page=9&fbclid=a')
    const hit = await b.get({}, '/?fbclid=b&page=9')
    expect([hit.statusCode, seen(hit), hit.headers['cache-control'], hit.headers.age]).toEqual([
      404,
      'HIT none',
      cache.cacheControl,
      undefined,
    ])
  })

  it.each([
    [{ query: ['page'] }, {}, 'MISS'],
    [{ query: ['page'] }, { query: ['page', 'sort'] }, 'MISS'],
    [{ query: ['sort', 'page'] }, { query: ['page', 'sort'] }, 'HIT'],
    [{ statusCodes: [200, 404] }, {}, 'MISS'],
    [{ cacheControl: 'no-store' }, {}, 'HIT'],
  ])(
    'during a deploy, what %j stored is for %j a %s, and one delete reaches both',
    async (first, second, source) => {
      await attach(await startRedis())
      const options = { name: uniqueName(), ttl: '1m', shared: true }
      const [a, b] = [first, second].map((cache) => addRoute(newApp(), { ...options, ...cache }))
      await a.get({}, '/?page=1')
      const { headers } = await b.get({}, '/?page=1')
      expect([headers['x-cache'], headers['cache-control'], headers.age]).toEqual([
        source,
        undefined,
        expect.any(String),
      ])
      expect(await invalidate({ cache: options.name, key: 'GET:/?page=1' })).toMatchObject({ deleted: 2 })
    },
  )

  it('keeps users and variants apart in a replica that has seen none of them', async () => {
    const [a, b] = await replicas({ key: ({ headers }) => headers.user }, ({ headers }, reply) =>
      reply.header('vary', 'language').send(`${headers.user} ${headers.language}`),
    )
    const get = async (route, user, language) => seen(await route.get({ user, language }))
    await get(a, 'x', 'en')
    const answers = [
      await get(b, 'x', 'fr'),
      await get(b, 'y', 'en'),
      await get(b, 'x', 'en'),
      await get(a, 'x', 'fr'),
    ]
    expect(answers).toEqual(['MISS x fr', 'MISS y en', 'HIT x en', 'HIT x fr'])
  })

  it('gives a replica that waited no response with a cookie', async () => {
    const gate = deferred()
    const [a, b] = await replicas({}, async ({ headers }, reply) => {
      await gate.promise
      return reply.header('set-cookie', 'a=1').send(headers.user)
    })
    const responses = Promise.all([a.get({ user: 'x' }), b.get({ user: 'y' })])
    await eventually(() => expect([a.stats().loadsInFlight, a.runs + b.runs]).toEqual([2, 1]))
    gate.resolve()
    expect((await responses).map(seen)).toEqual(['MISS x', 'MISS y'])
  })
})
