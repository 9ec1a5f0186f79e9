import { connect } from 'node:http2'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { newCache, startApp } from './start-app.js'

afterEach(() => vi.unstubAllEnvs())

const REMOTE = '203.0.113.9'

/** The status that all the data routes give, having checked that they agree and that a refusal deletes nothing. */
async function statusOf(app, request = {}) {
  const { cache } = newCache(['k'])
  const statuses = new Set()
  for (const route of ['GET /_cache', 'HEAD /_cache', 'GET /_cache/keys', 'DELETE /_cache?key=k']) {
    const [method, url] = route.split(' ')
    statuses.add((await app.inject({ method, url, ...request })).statusCode)
  }
  expect(statuses.size).toBe(1)
  expect(cache.has('k')).toBe(!statuses.has(200))
  return [...statuses][0]
}

describe('with neither token nor authorize', () => {
  it.each([
    {},
    { remoteAddress: '::1', headers: { host: '[::1]:3000' } },
    { remoteAddress: '::ffff:127.0.0.1', headers: { host: '127.0.0.1:3000' } },
    { headers: { host: 'shop.localhost:3000' } },
    { headers: { host: 'localhost:3000', origin: 'http://localhost:3000' } },
    { headers: { host: 'localhost:80', origin: 'http://localhost' } },
  ])('a local developer gets in: %j', async (request) => {
    expect(await statusOf((await startApp()).app, request)).toBe(200)
  })

  it.each([
    [{ remoteAddress: REMOTE }, /loopback address/],
    [{ remoteAddress: REMOTE, headers: { 'x-forwarded-for': '127.0.0.1' } }, /loopback address/],
    [{ headers: { 'x-forwarded-for': '127.0.0.1' } }, /x-forwarded-for/],
    [{ headers: { 'x-forwarded-host': 'localhost' } }, /proxy/],
    [{ headers: { forwarded: 'for=127.0.0.1' } }, /proxy/],
    [{ headers: { 'x-real-ip': REMOTE } }, /proxy/],
    [{ headers: { via: '1.1 edge' } }, /proxy/],
    [{ headers: { host: 'shop.example' } }, /Host/],
    [{ headers: { host: 'localhost.shop.example' } }, /Host/],
    [{ headers: { host: '127.0.0.1.shop.example' } }, /Host/],
    [{ headers: { origin: 'https://shop.example' } }, /Origin/],
    [{ headers: { origin: 'null' } }, /Origin/],
    [{ headers: { host: 'localhost:3000', origin: 'http://localhost:8080' } }, /Origin/],
  ])('%j gets 403 with the cause and the option, even with trustProxy', async (request, cause) => {
    const { app } = await startApp({}, { trustProxy: true })
    expect(await statusOf(app, request)).toBe(403)
    const { message } = (await app.inject({ url: '/_cache', ...request })).json()
    expect(message).toMatch(cause)
    expect(message).toContain('admin.token')
  })

  it('nobody gets in in production, also when the token came from an unset variable', async () => {
    vi.stubEnv('NODE_ENV', 'production')
    const { app } = await startApp({ admin: { token: undefined } })
    expect(await statusOf(app)).toBe(403)
    expect(await statusOf(app, { headers: { authorization: 'Bearer undefined' } })).toBe(403)
  })

  it('the page is under the same rule', async () => {
    const { app } = await startApp()
    expect((await app.inject('/_cache/ui')).statusCode).toBe(200)
    expect((await app.inject({ url: '/_cache/ui', remoteAddress: REMOTE })).statusCode).toBe(403)
  })

  it('the rule holds over a real socket', async () => {
    const url = await (await startApp()).app.listen({ port: 0, host: '127.0.0.1' })
    expect((await fetch(`${url}/_cache`)).status).toBe(200)
    expect((await fetch(`${url}/_cache`, { headers: { 'x-forwarded-for': REMOTE } })).status).toBe(403)
  })

  it('over HTTP/2 the authority is the host', async () => {
    const { app } = await startApp({}, { http2: true })
    const session = connect(await app.listen({ port: 0, host: '127.0.0.1' }))
    const status = (headers) =>
      new Promise((resolve, reject) => {
        const stream = session.request({ ':method': 'DELETE', ':path': '/_cache?key=k', ...headers })
        stream
          .on('response', (answer) => resolve(answer[':status']))
          .on('error', reject)
          .resume()
          .end()
      })
    const statuses = [await status({}), await status({ ':authority': 'shop.example' })]
    session.destroy()
    expect(statuses).toEqual([200, 403])
  })
})

describe('with a token', () => {
  const admin = { token: 'correct-horse' }

  it.each(['Bearer correct-horse', 'bearer  correct-horse'])(
    '%s gets in from anywhere',
    async (authorization) => {
      vi.stubEnv('NODE_ENV', 'production')
      const { app } = await startApp({ admin })
      expect(await statusOf(app, { remoteAddress: REMOTE, headers: { authorization } })).toBe(200)
    },
  )

  it.each([
    undefined,
    'Bearer',
    'Bearer correct',
    'Bearer correct-horse2',
    'Basic correct-horse',
    'correct-horse',
  ])('%s gets 401, even on the same machine', async (authorization) => {
    const { app } = await startApp({ admin })
    const headers = authorization === undefined ? {} : { authorization }
    expect(await statusOf(app, { headers })).toBe(401)
    expect((await app.inject({ url: '/_cache', headers })).headers['www-authenticate']).toBe('Bearer')
  })

  it('access is checked before the parameters', async () => {
    const { app } = await startApp({ admin })
    expect((await app.inject().delete('/_cache?nonsense')).statusCode).toBe(401)
  })

  it('no token reaches the log, right or wrong', async () => {
    const { app, lines } = await startApp({ admin })
    await statusOf(app, { headers: { authorization: 'Bearer correct-horse' } })
    await statusOf(app, { headers: { authorization: 'Bearer correct-pony' } })
    expect(lines).toContainEqual(expect.objectContaining({ access: 'token', deleted: 1 }))
    expect(JSON.stringify(lines)).not.toContain('correct-')
  })

  it('the page and the metrics need none', async () => {
    const { app } = await startApp({ admin })
    for (const url of ['/_cache/ui', '/metrics']) {
      expect((await app.inject({ url, remoteAddress: REMOTE })).statusCode).toBe(200)
    }
  })
})

describe('with authorize', () => {
  it('it decides, from what hooks of the app found, even ones added later', async () => {
    const { app } = await startApp({ admin: { authorize: async (request) => request.role === 'ops' } })
    app.decorateRequest('role', '')
    app.addHook('preHandler', async (request) => {
      request.role = request.headers['x-role']
    })
    expect(await statusOf(app, { remoteAddress: REMOTE, headers: { 'x-role': 'ops' } })).toBe(200)
    expect(await statusOf(app)).toBe(403)
    expect((await app.inject({ url: '/_cache/ui', remoteAddress: REMOTE })).statusCode).toBe(200)
  })

  it.each([undefined, 'false', {}])('a result of %j keeps a request out', async (result) => {
    expect(await statusOf((await startApp({ admin: { authorize: () => result } })).app)).toBe(403)
  })

  it('an error that it throws keeps a request out, with its own status', async () => {
    const authorize = (request) => {
      throw Object.assign(new Error('no session'), request.headers.cookie ? { statusCode: 401 } : {})
    }
    const { app } = await startApp({ admin: { authorize } })
    expect(await statusOf(app)).toBe(500)
    expect(await statusOf(app, { headers: { cookie: 'expired' } })).toBe(401)
  })

  it('and a token, a request has to pass both', async () => {
    const { app } = await startApp({ admin: { token: 't', authorize: (request) => request.ip === REMOTE } })
    const headers = { authorization: 'Bearer t' }
    expect(await statusOf(app, { remoteAddress: REMOTE, headers })).toBe(200)
    expect(await statusOf(app, { remoteAddress: REMOTE })).toBe(401)
    expect(await statusOf(app, { headers })).toBe(403)
  })

  it('metrics.authorize guards the metrics alone', async () => {
    const { app } = await startApp({ metrics: { authorize: (request) => request.ip === REMOTE } })
    expect((await app.inject({ url: '/metrics', remoteAddress: REMOTE })).statusCode).toBe(200)
    expect((await app.inject('/metrics')).json()).toMatchObject({ statusCode: 403 })
    expect(await statusOf(app)).toBe(200)
  })
})
