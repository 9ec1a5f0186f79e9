import { randomBytes } from 'node:crypto'
import cookie from '@fastify/cookie'
import helmet from '@fastify/helmet'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { configure } from '../../src/index.js'
import { collectUntil, reports, useFakeClock } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const CSP = 'content-security-policy'

describe.each(ORDERS)('a plugin registered %s the cache', (order) => {
  const withNonces = () => appBeside(order, (app) => app.register(helmet, { enableCSPNonces: true }))

  it.each([
    ['a script nonce', ({ script }) => `<script nonce="${script}">`],
    ['a style nonce, as bytes', ({ style }) => Buffer.from(`<style nonce="${style}">`)],
  ])('@fastify/helmet: a page with %s is not stored', async (_what, page) => {
    const route = addRoute(await withNonces(), {}, (_request, reply) => page(reply.cspNonce))
    for (const { headers, body } of [...(await Promise.all([route.get(), route.get()])), await route.get()]) {
      expect(headers[CSP]).toContain(body.split('"')[1])
    }
    expect(route.stats().size).toBe(0)
  })

  it('@fastify/helmet: a response without the nonce is stored, and one from a refresh with it is not', async () => {
    const route = addRoute(await withNonces(), { staleWhileRevalidate: '1m' }, (_request, reply, run) =>
      run === 2 ? reply.cspNonce.script : 'plain',
    )
    const [miss, hit] = [await route.get(), await route.get()]
    expect([seen(hit), hit.headers[CSP] === miss.headers[CSP]]).toEqual(['HIT plain', false])
    vi.advanceTimersByTime(1001)
    await route.get()
    await until(() => route.stats().loads === 2)
    expect(seen(await route.get())).toBe('MISS plain')
  })

  it('@fastify/cookie: an entry keeps no more of a long cookie than it uses', async () => {
    const app = await appBeside(order, (app) => app.register(cookie))
    const cache = { key: ({ cookies }) => cookies.id, tags: (_response, { cookies }) => [cookies.id] }
    const route = addRoute(app, cache, ({ cookies }, reply) =>
      reply.header('x-id', cookies.id).send(cookies.id),
    )
    const heapAfter = async (count) => {
      for (let at = 0; at < count; at++) {
        await route.get({ cookie: `id=${randomBytes(16).toString('hex')}; rest=${'x'.repeat(200_000)}` })
      }
      // `inject` lets go of its requests only after a first collection.
      let rounds = 0
      await collectUntil(() => ++rounds === 3)
      return process.memoryUsage().heapUsed
    }
    const before = await heapAfter(10)
    // The cookies are 20 MB in all.
    expect((await heapAfter(100)) - before).toBeLessThan(5e6)
    expect(route.stats().size).toBe(110)
  })
})

it.each([
  ['onRequest', CSP],
  ['onSend', `${CSP}-report-only`],
])("a page with the escaped nonce of the app's own %s hook is not stored", async (hook, name) => {
  const app = newApp().addHook(
    hook,
    async (_request, reply) => void reply.header(name, "script-src 'nonce-q1+Zx8Lw02mNb7/k=='"),
  )
  const route = addRoute(app, {}, () => '<script nonce="q1&#x2B;Zx8Lw02mNb7&#x2F;k&#x3D;&#x3D;">')
  await route.get()
  expect((await route.get()).headers['x-cache']).toBe('MISS')
})

describe('a route that stores nothing', () => {
  it.each([
    ['set-cookie', 'a=1', 'Set-Cookie'],
    ['cache-control', 'private', 'private or no-store'],
    ['vary', '*', 'Vary: *'],
    [CSP, "script-src 'nonce-abcdefgh'", 'nonce'],
  ])('because of %s says so once', async (name, value, cause) => {
    const logged = reports()
    const route = addRoute(newApp(), {}, (_request, reply) => reply.header(name, value).send('x'))
    for (let count = 0; count < 25; count++) await route.get()
    expect(logged).toMatchObject([{ level: 'warn', message: expect.stringContaining(cause) }])
  })

  it('says so in each app that has it', async () => {
    const logged = reports()
    for (const app of [newApp(), newApp()]) {
      const route = addRoute(app, { name: 'in two apps' })
      for (let count = 0; count < 25; count++) await route.get({ cookie: 'a=1' })
    }
    expect(logged).toHaveLength(2)
  })

  it('for some requests only says nothing', async () => {
    const logged = reports()
    const route = addRoute(newApp())
    await route.get()
    for (let count = 0; count < 25; count++) await route.get({ cookie: 'a=1' })
    expect(logged).toEqual([])
  })
})

it.each(['no-cache', 'max-age=0', 'max-age=9999'])(
  "the route's ttl decides, whatever %s or a PUT says",
  async (directive) => {
    const app = newApp().put('/', () => 'done')
    const route = addRoute(app, {}, (_request, reply, run) =>
      reply.header('cache-control', directive).send(`${run}`),
    )
    await route.get()
    await app.inject({ method: 'PUT', url: '/' })
    expect(seen(await route.get())).toBe('HIT 1')
    vi.advanceTimersByTime(1001)
    expect(seen(await route.get())).toBe('MISS 2')
  },
)

describe('maxBytes', () => {
  async function fill(cache, pages) {
    const body = Buffer.alloc(1024 * 1024)
    const route = addRoute(newApp(), cache, () => body)
    for (let page = 0; page < pages; page++) await route.get({}, `/?page=${page}`)
    return route.stats().size
  }

  it('bounds a route, also above its default of 32 MiB', async () => {
    expect([await fill({ maxBytes: '3mb' }, 5), await fill({ maxBytes: '34mb' }, 35)]).toEqual([2, 33])
  })

  it("of the process's defaults bounds a route that has none", async () => {
    onTestFinished(configure({ defaults: { maxBytes: '3mb' } }))
    expect([await fill({}, 4), await fill({ maxBytes: 0 }, 4)]).toEqual([2, 4])
  })

  it('is refused with the route if it is no size', () => {
    expect(() => addRoute(newApp(), { maxBytes: 'lots' })).toThrow('GET /: maxBytes')
  })
})
