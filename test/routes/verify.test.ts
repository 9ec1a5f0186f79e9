import { AsyncLocalStorage } from 'node:async_hooks'
import cookie from '@fastify/cookie'
import session from '@fastify/session'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { configure, verified } from '../../src/index.js'
import { reports, settled, useFakeClock } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addManualRoute, addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const checked = { ttl: '1h', verify: 1 }

/** The paths of the mismatches, once the route has made `count` checks and their waits are over. */
async function paths(route, count = 1) {
  await until(() => route.stats().checks === count)
  await settled()
  vi.advanceTimersByTime(1000)
  return (await verified()).map(({ key, path }) => `${key} ${path}`)
}

describe('a check of a hit', () => {
  const json = (text) => (reply) => reply.type('application/json').send(text)

  it.each([
    [
      'a field',
      () => ({ items: [{ id: 1, price: 5 }] }),
      () => ({ items: [{ id: 1, price: 6 }] }),
      'items[0].price',
    ],
    ['a field of JSON in bytes', json(Buffer.from('{"a":1}')), json(Buffer.from('{"a":2}')), 'a'],
    ['a text', () => 'old', () => 'new', ''],
    ['a row that is gone', () => 'old', (reply) => reply.code(404).send(), 'statusCode'],
    ['an error of 404', () => 'old', () => Promise.reject({ statusCode: 404 }), 'statusCode'],
    [
      'a redirect',
      (reply) => reply.redirect('/a', 301),
      (reply) => reply.redirect('/b', 301),
      'headers.location',
    ],
  ])('finds %s, and deletes the entry', async (_what, first, later, path) => {
    reports()
    const route = addRoute(newApp(), checked, (_request, reply, run) => (run === 1 ? first : later)(reply))
    const [miss, hit] = [await route.get(), await route.get()]
    expect([hit.statusCode, seen(hit)]).toEqual([miss.statusCode, `HIT ${miss.body}`])
    expect(await paths(route)).toEqual([`GET:/ ${path}`])
    expect(route.stats()).toMatchObject({ size: 0, loads: 1, misses: 1, mismatches: 1 })
  })

  it.each([
    [
      'the time and the ETag',
      (reply, run) => reply.headers({ etag: `"${run}"`, 'last-modified': `${run}` }).send('x'),
    ],
    ['the order of fields', (_reply, run) => (run === 1 ? { a: 1, b: 2 } : { b: 2, a: 1 })],
    ["the handler's own 304", (reply, run) => (run === 1 ? 'x' : reply.code(304).send())],
  ])('ignores %s', async (_what, answer) => {
    const route = addRoute(newApp(), checked, (_request, reply, run) => answer(reply, run))
    await route.get()
    await route.get()
    expect([await paths(route), route.runs, route.stats().size]).toEqual([[], 2, 1])
  })

  it('compares the body that the schema and preSerialization hooks make, also behind a 304', async () => {
    const app = newApp().addHook('preSerialization', async (_request, _reply, data) => ({
      ...data,
      added: 1,
    }))
    const schema = { response: { 200: { type: 'object', properties: { added: { type: 'number' } } } } }
    const route = addRoute(app, checked, undefined, { schema })
    await route.get()
    expect((await route.get({ 'if-none-match': '*' })).statusCode).toBe(304)
    expect(await paths(route)).toEqual([])
  })

  it("is not made for HEAD on GET's entry", async () => {
    const app = newApp()
    const route = addRoute(app, checked, ({ method }) => (method === 'HEAD' ? '' : 'body'))
    await route.get()
    await app.inject({ method: 'HEAD', url: '/' })
    expect([await verified(), route.runs]).toEqual([[], 1])
  })

  it("runs in the caller's async context, and so finds a missing partition", async () => {
    reports()
    onTestFinished(configure({ verify: 1 }))
    const tenant = new AsyncLocalStorage()
    const app = newApp().addHook('onRequest', ({ headers }, _reply, done) => tenant.run(headers.tenant, done))
    const route = addRoute(app, { ttl: '1h' }, () => ({ tenant: tenant.getStore() }))
    await route.get({ tenant: 'a' })
    await route.get({ tenant: 'a' })
    expect(await paths(route)).toEqual([])
    await route.get({ tenant: 'b' })
    expect(await paths(route, 2)).toEqual(['GET:/ tenant'])
  })

  it('that fails costs the client and the entry nothing', async () => {
    const logged = reports()
    const route = addRoute(newApp(), checked, async (_request, _reply, run) =>
      run === 1 ? 'x' : JSON.parse('{'),
    )
    await route.get()
    expect(seen(await route.get())).toBe('HIT x')
    expect([await verified(), route.stats().size]).toEqual([[], 1])
    expect(logged).toMatchObject([{ message: expect.stringContaining('proves nothing') }])
  })

  it.each(ORDERS)('undoes no logout, with sessions registered %s the cache', async (order) => {
    const app = await appBeside(order, async (app) => {
      await app.register(cookie)
      await app.register(session, {
        secret: 's'.repeat(32),
        cookie: { secure: false },
        saveUninitialized: false,
      })
    })
    let sent = 0
    app.addHook('onSend', async () => void sent++)
    app.post('/in', async ({ session }) => session.set('name', 'ann'))
    app.post('/out', ({ session }) => session.destroy())
    app.get('/who', async ({ session }) => `${session.name}`)
    const route = addManualRoute(app, { ...checked, public: true })
    await route.fill('page')
    const cookies = { sessionId: (await app.inject({ method: 'POST', url: '/in' })).cookies[0].value }
    await app.inject({ url: '/', cookies })
    const check = await route.run(2)
    await app.inject({ method: 'POST', url: '/out', cookies })
    expect(check.request.session.name).toBe('ann')
    await check.request.session.save()
    check.resolve('page')
    expect([await paths(route), sent]).toEqual([[], 4])
    expect((await app.inject({ url: '/who', cookies })).body).toBe('undefined')
  })
})
