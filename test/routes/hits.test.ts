import { describe, expect, it, vi } from 'vitest'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { useFakeClock } from '../support/by-hand.js'
import { addManualRoute, addRoute, listen, newApp, seen } from './support.js'

useFakeClock()

describe('a cached route', () => {
  it('answers from the cache until the TTL is over, and tells the age', async () => {
    const route = addRoute(newApp(), { ttl: '30s' })
    const miss = await route.get()
    expect([seen(miss), miss.headers.age]).toEqual(['MISS {"run":1}', '0'])
    vi.advanceTimersByTime(30_000)
    const hit = await route.get()
    expect([seen(hit), hit.headers.age]).toEqual(['HIT {"run":1}', '30'])
    vi.advanceTimersByTime(1)
    expect(seen(await route.get())).toBe('MISS {"run":2}')
    expect(route.stats()).toMatchObject({ hits: 1, misses: 2, loads: 2 })
  })

  it('runs the handler once for 200 concurrent requests over sockets', async () => {
    const app = newApp()
    const route = addManualRoute(app)
    const get = await listen(app)
    const responses = Promise.all(Array.from({ length: 200 }, () => get()))
    await route.joined(199)
    ;(await route.run(1)).resolve('one')
    expect((await responses).map(seen).sort()).toEqual([...Array(199).fill('HIT one'), 'MISS one'])
    expect(route.runs).toBe(1)
  })

  it('sends the same bytes on a miss and a hit when the schema hides a field', async () => {
    const schema = { response: { 200: { type: 'object', properties: { name: { type: 'string' } } } } }
    const route = addRoute(newApp(), {}, () => ({ name: 'Zoë', password: 'x' }), { schema })
    expect([await route.get(), await route.get()].map(seen)).toEqual([
      'MISS {"name":"Zoë"}',
      'HIT {"name":"Zoë"}',
    ])
  })

  it.each([
    ['text', () => 'text'],
    ['null', async () => null],
    ['a buffer', () => Buffer.from([0, 255, 1])],
    ['an empty body', (_request, reply) => reply.send()],
    ['nothing from an async handler', async () => {}],
    ['204', (_request, reply) => reply.code(204).send()],
    ['a lasting redirect', (_request, reply) => reply.redirect('/there', 301)],
    ['a reply that is sent later', (_request, reply) => void setImmediate(() => reply.send({ late: true }))],
    ['a reply that is sent and not returned', async (_request, reply) => void reply.send('sent')],
    ['its own serializer', (_request, reply) => reply.type('text/csv').serializer(String).send([1, 2])],
    [
      'JSON with no charset',
      (_request, reply) => reply.type('application/json').serializer(JSON.stringify).send({}),
    ],
    [
      'a +json type with a parameter',
      (_request, reply) => reply.type('application/ld+json;v=1').serializer(String).send(1),
    ],
    ['JSON as bytes', (_request, reply) => reply.type('application/json').send(Buffer.from('{}'))],
    ['text with no type', (_request, reply) => reply.serializer(JSON.stringify).send({})],
    ['bytes with no type', (_request, reply) => reply.serializer(() => Buffer.from('x')).send({})],
    ['repeated headers', (_request, reply) => reply.header('link', ['<a>', '<b>']).send('x')],
    ['a header on the raw response', (_request, reply) => reply.raw.setHeader('x-total', 7) && 'x'],
  ])('repeats %s exactly', async (_what, handler) => {
    const app = newApp()
    addRoute(app, {}, handler)
    const get = await listen(app)
    const [miss, hit] = [await get(), await get()]
    expect(miss.headers['x-cache']).toBe('MISS')
    expect(hit).toEqual({ ...miss, headers: { ...miss.headers, 'x-cache': 'HIT', date: expect.any(String) } })
    expect(app.lines).toEqual([])
  })

  it('gives hooks, HEAD and an error handler their usual part in a hit with no type', async () => {
    const app = newApp().setErrorHandler(() => ({ failed: true }))
    app.addHook('onSend', async ({ headers }, _reply, body) =>
      headers.fail && body === '[1]' ? Promise.reject(new Error()) : `${body}!`,
    )
    const route = addRoute(app, {}, (_request, reply) => reply.serializer(JSON.stringify).send([1]))
    await route.get()
    expect([await route.get(), await route.get({ fail: '1' })].map(seen)).toEqual([
      'HIT [1]!',
      'HIT {"failed":true}!',
    ])
    expect((await app.inject({ method: 'HEAD', url: '/' })).headers['content-length']).toBe('4')
  })

  it("keeps the handler's Date, and no header that is about one connection", async () => {
    const app = newApp()
    const date = 'Tue, 05 Mar 2024 10:00:00 GMT'
    const hops = {
      connection: ['close', 'X-Hop, x-other'],
      'x-hop': '1',
      'x-other': '2',
      'proxy-authenticate': 'Basic',
    }
    addRoute(app, {}, (_request, reply) => reply.headers({ ...hops, date, 'x-kept': '3' }).send('x'))
    const get = await listen(app)
    expect((await get()).headers).toMatchObject({ date, 'x-hop': '1' })
    const { headers } = await get()
    expect(headers).toMatchObject({ date, 'x-cache': 'HIT', 'x-kept': '3' })
    expect(Object.keys(hops).filter((name) => name in headers)).toEqual(['connection'])
  })

  it('keeps its own copy of a buffer that the handler reuses', async () => {
    const buffer = Buffer.from('old')
    const route = addRoute(newApp(), {}, () => buffer)
    await route.get()
    buffer.write('new')
    expect(seen(await route.get())).toBe('HIT old')
  })

  it('calls the handler with its Fastify instance as this', async () => {
    const app = newApp().decorate('greeting', 'hello')
    app.get('/', { config: { cache: '1m' } }, function () {
      return this.greeting
    })
    expect(seen(await app.inject('/'))).toBe('MISS hello')
    expect(seen(await app.inject({ url: '/', headers: { cookie: 'a=1' } }))).toBe('BYPASS hello')
  })

  it('leaves other methods of the same route alone', async () => {
    const app = newApp()
    let runs = 0
    app.route({ method: ['GET', 'POST'], url: '/', config: { cache: '1m' }, handler: () => `${++runs}` })
    const answers = []
    for (const method of ['GET', 'POST', 'POST', 'GET'])
      answers.push(seen(await app.inject({ method, url: '/' })))
    expect(answers).toEqual(['MISS 1', 'undefined 2', 'undefined 3', 'HIT 1'])
  })

  it('leaves a Range request to the handler', async () => {
    const route = addRoute(newApp(), {}, (request, reply) =>
      request.headers.range ? reply.code(206).send('ab') : 'abcd',
    )
    const range = { range: 'bytes=0-1' }
    const answers = [await route.get(range), await route.get(), await route.get(range)]
    expect(answers.map(seen)).toEqual(['BYPASS ab', 'MISS abcd', 'BYPASS ab'])
  })
})

describe('If-None-Match', () => {
  it.each([
    ['the ETag', (etag) => etag],
    ['its strong form', (etag) => etag.slice(2)],
    ['a list with it', (etag) => `"a,b", ${etag} ,W/"c"`],
    ['a star', () => '*'],
  ])('gets 304 for %s', async (_what, condition) => {
    const route = addRoute(newApp(), {}, (_request, reply) =>
      reply.header('cache-control', 'max-age=5').send('x'),
    )
    const { etag } = (await route.get()).headers
    const response = await route.get({ 'if-none-match': condition(etag) })
    expect(response).toMatchObject({
      statusCode: 304,
      body: '',
      headers: { etag, 'cache-control': 'max-age=5' },
    })
    expect(response.headers).not.toHaveProperty('content-length')
  })

  it('gets 200 with the new body after the content changed', async () => {
    const route = addRoute(newApp())
    const old = { 'if-none-match': (await route.get()).headers.etag }
    await invalidate({ key: 'GET:/' })
    expect([await route.get(old), await route.get(old)].map(seen)).toEqual([
      'MISS {"run":2}',
      'HIT {"run":2}',
    ])
  })

  it('gets 304 on a miss whose content is unchanged, and the whole response is stored', async () => {
    const route = addRoute(newApp(), {}, () => 'same')
    const { etag } = (await route.get()).headers
    vi.advanceTimersByTime(1001)
    expect(await route.get({ 'if-none-match': etag })).toMatchObject({ statusCode: 304, body: '' })
    expect(await route.get()).toMatchObject({ statusCode: 200, body: 'same', headers: { 'x-cache': 'HIT' } })
  })

  it('is compared with the ETag that the handler set', async () => {
    const route = addRoute(newApp(), {}, (_request, reply) => reply.header('ETag', '"v1"').send('x'))
    expect((await route.get()).headers.etag).toBe('"v1"')
    expect((await route.get({ 'if-none-match': 'W/"v1"' })).statusCode).toBe(304)
    expect((await route.get({ 'if-none-match': '"v11"' })).statusCode).toBe(200)
  })

  it('does not hide a redirect', async () => {
    const route = addRoute(newApp(), {}, (_request, reply) => reply.redirect('/there', 308))
    await route.get()
    expect((await route.get({ 'if-none-match': '*' })).statusCode).toBe(308)
  })
})

describe('HEAD', () => {
  it("is answered from GET's entry, with its length and no body", async () => {
    const app = newApp()
    addRoute(app, {}, () => 'hello')
    const get = await listen(app)
    const { etag } = (await get()).headers
    const headers = { etag, 'x-cache': 'HIT', 'content-length': '5' }
    expect(await get({}, { method: 'HEAD' })).toMatchObject({ body: '', headers })
    expect((await get({ 'if-none-match': etag }, { method: 'HEAD' })).statusCode).toBe(304)
  })

  it("never gives GET its empty body, and is deleted by GET's key", async () => {
    const app = newApp()
    const route = addRoute(app, {}, (request) => (request.method === 'HEAD' ? '' : 'body'))
    const head = () => app.inject({ method: 'HEAD', url: '/' })
    expect([await head(), await head(), await route.get()].map(seen)).toEqual(['MISS ', 'HIT ', 'MISS body'])
    expect(await invalidate({ key: 'GET:/' })).toEqual({ deleted: 2 })
  })

  it('is cached on a route of its own, with the length that the handler gave', async () => {
    const app = newApp()
    app.head('/', { config: { cache: '1m' } }, (_request, reply) => reply.header('content-length', 42).send())
    await app.inject({ method: 'HEAD', url: '/' })
    const { headers } = await app.inject({ method: 'HEAD', url: '/' })
    expect(headers).toMatchObject({ 'x-cache': 'HIT', 'content-length': '42' })
    expect(headers).not.toHaveProperty('etag')
    expect(await invalidate({ key: 'HEAD:/' })).toEqual({ deleted: 1 })
  })

  it("shares GET's cache at the root of a prefix, with and without the slash", async () => {
    const app = newApp()
    app.register(async (child) => void addRoute(child), { prefix: '/shop' })
    for (const url of ['/shop', '/shop/']) {
      await app.inject(url)
      expect(seen(await app.inject({ method: 'HEAD', url }))).toBe('HIT ')
    }
  })
})
