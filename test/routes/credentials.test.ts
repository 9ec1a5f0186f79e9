import jwt from '@fastify/jwt'
import { describe, expect, it } from 'vitest'
import { listKeys } from '../../src/cache/process/inspect.js'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { reports } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addManualRoute, addRoute, listen, newApp, seen } from './support.js'

async function answers(route, name, values) {
  const all = []
  for (const value of values) all.push(seen(await route.get(value === undefined ? {} : { [name]: value })))
  return all
}

it.each(ORDERS)(
  '@fastify/jwt registered %s the cache, with its own header and decorator, leaks nothing',
  async (order) => {
    const verify = { extractToken: ({ headers }) => headers.appauthheader }
    const app = await appBeside(order, (app) =>
      app.register(jwt, { secret: 'secret', decoratorName: 'member', verify }),
    )
    const route = addRoute(app, { ttl: '1m' }, ({ member }) => member.name, {
      onRequest: (request) => request.jwtVerify(),
    })
    const [ann, bob] = ['ann', 'bob'].map((name) => app.jwt.sign({ name }))
    expect(await answers(route, 'appauthheader', [ann, bob, ann])).toEqual([
      'MISS ann',
      'MISS bob',
      'HIT ann',
    ])
  },
)

describe('a header whose name says that it is a credential', () => {
  it.each([
    'X-Api-Key',
    'apikey',
    'api_key',
    'X-Auth-Token',
    'X-Authorization',
    'Proxy-Authorization',
    'Private-Token',
    'X-Client-Secret',
    'X-Session-Id',
    'X-Password',
    'X-Signature',
    'Ocp-Apim-Subscription-Key',
    'Cf-Access-Jwt-Assertion',
    'X-Forwarded-Client-Cert',
    'X-User-Id',
    'Remote-User',
    'X-ApiKey2',
    'X-Access-Code',
    'X-Creds',
    'X-TOTP',
    'X-SAML-Response',
    'X-User-Email',
    'Sec-Token',
  ])('gives each value of %s an entry', async (name) => {
    const route = addRoute(newApp(), { ttl: '1m' }, ({ headers }) => `${headers[name.toLowerCase()]}`)
    expect(await answers(route, name, ['a', 'b', undefined, 'a'])).toEqual([
      'MISS a',
      'MISS b',
      'MISS undefined',
      'HIT a',
    ])
  })

  it.each([
    'user-agent',
    'x-request-id',
    'traceparent',
    'idempotency-key',
    'keep-alive',
    'x-author',
    'sec-fetch-user',
  ])('is not %s', async (name) => {
    const route = addRoute(newApp(), { ttl: '1m' }, () => 'x')
    expect(await answers(route, name, ['a', 'b'])).toEqual(['MISS x', 'HIT x'])
  })

  it.each([
    ['removed', (headers) => delete headers['x-api-key']],
    ['masked', (headers) => Object.assign(headers, { 'x-api-key': '***' })],
  ])('counts when a hook has %s it', async (_what, hide) => {
    const app = newApp().addHook('onRequest', async (request) => {
      request.account = request.headers['x-api-key']
      hide(request.headers)
    })
    addRoute(app, { ttl: '1m' }, ({ account }) => account)
    expect(await answers({ get: await listen(app) }, 'X-API-Key', ['a', 'b', 'a'])).toEqual([
      'MISS a',
      'MISS b',
      'HIT a',
    ])
  })

  it("keeps a request from waiting for another's run", async () => {
    const route = addManualRoute(newApp())
    const responses = Promise.all(['a', 'b'].map((key) => route.get({ 'x-api-key': key })))
    for (const run of [await route.run(1), await route.run(2)]) run.resolve(run.request.headers['x-api-key'])
    expect((await responses).map(seen)).toEqual(['MISS a', 'MISS b'])
  })

  it.each([
    ['public', { public: true }],
    ['key', { key: () => 'team' }],
  ])('is left to the route that has %s', async (_what, cache) => {
    const route = addRoute(newApp(), { ttl: '1m', ...cache }, () => 'x')
    expect(await answers(route, 'x-api-key', ['a', 'b'])).toEqual(['MISS x', 'HIT x'])
  })

  it('is not kept in an entry whose Vary names it', async () => {
    const stored = []
    const cache = { ttl: '1m', hooks: { onSet: ({ value }) => stored.push(value) } }
    const route = addRoute(newApp(), cache, (_request, reply) => reply.header('vary', 'X-Api-Key').send('x'))
    await route.get({ 'x-api-key': 'first-secret' })
    expect(stored).toMatchObject([{ vary: ['x-api-key'] }])
    expect(JSON.stringify(stored)).not.toContain('secret')
  })

  it.each([
    ['names it once if no value ever comes again', (count) => count, 1],
    ['says nothing if one does', (count) => Math.max(count, 1), 0],
  ])('%s', { timeout: 60_000 }, async (_what, valueFor, warnings) => {
    const logged = reports()
    const route = addRoute(newApp(), { ttl: '1h' })
    for (let count = 0; count < 1010; count++) await route.get({ 'x-signature': `${valueFor(count)}` })
    expect(logged).toMatchObject(Array(warnings).fill({ message: expect.stringContaining('x-signature') }))
  })

  it('shows in no key, and one delete takes the entries of all values', async () => {
    await answers(addRoute(newApp(), { ttl: '1m' }), 'x-api-key', ['first-secret', 'second-secret'])
    expect(JSON.stringify(await listKeys({ prefixes: ['GET:'] }, 10))).not.toContain('secret')
    expect(await invalidate({ key: 'GET:/' })).toEqual({ deleted: 2 })
  })
})
