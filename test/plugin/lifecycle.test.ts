import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { Registry } from 'prom-client'
import { describe, expect, it } from 'vitest'
import { registry as caches } from '../../src/cache/process/registry.js'
import defaultExport, { CacheConfigError, memoize, memoPlugin } from '../../src/index.js'
import { newApp, newCache, startApp } from './start-app.js'

function expectNothingHeld(registry) {
  expect(registry.getMetricsAsArray()).toEqual([])
  expect(caches.observers.size).toBe(0)
  expect(caches.defaults).toEqual([])
}

describe('starting', () => {
  it('the default export registers with no options, under its name', async () => {
    const { app } = newApp()
    await app.register(defaultExport)
    expect(app.hasPlugin('fastify-memo')).toBe(true)
    expect((await app.inject('/metrics')).body).toContain('memo_cache_hits_total')
  })

  it.each([
    [{ database: 'shop' }, /unknown option "database"/],
    [{ token: 't' }, /unknown option "token"/],
    [{ admin: { tokn: 't' } }, /admin: unknown option "tokn"/],
    [{ admin: { token: '' } }, /admin\.token is empty/],
    [{ admin: { token: '  ' } }, /admin\.token is empty/],
    [{ admin: { authorize: true } }, /admin\.authorize must be a function/],
    [{ admin: { path: '_cache' } }, /admin\.path must be a path/],
    [{ metrics: { path: '/:name' } }, /metrics\.path must be a path/],
    [{ metrics: { registry: {} } }, /metrics\.registry must be a prom-client Registry/],
    [{ defaults: { ttl: '5 parsecs' } }, /defaults: ttl must be/],
  ])('%j is refused', async (options, message) => {
    const error = await newApp()
      .app.register(memoPlugin, options)
      .ready()
      .catch((thrown) => thrown)
    expect(error).toBeInstanceOf(CacheConfigError)
    expect(error.message).toMatch(message)
  })

  it.each([
    [{ admin: { token: '8675309\n' } }, 'admin.token'],
    [{ admin: { token: 8675309 } }, 'admin.token'],
    [{ admin: '8675309' }, 'admin'],
    [{ tier: 'redis://:8675309@localhost' }, 'redisTier()'],
  ])('%j is refused without showing the secret', async (options, named) => {
    const error = await newApp()
      .app.register(memoPlugin, options)
      .ready()
      .catch((thrown) => thrown)
    expect(error.message).toContain(named)
    expect(error.stack).not.toContain('8675309')
  })

  it('a second registration is refused', async () => {
    const { app } = await startApp()
    await expect(app.register(memoPlugin).ready()).rejects.toThrow(/Register the plugin once/)
  })

  it('a start that fails halfway lets go of everything, with no close', async () => {
    const { app } = newApp()
    const registry = new Registry()
    app.get('/_cache', async () => 'mine')
    await expect(
      app.register(memoPlugin, { metrics: { registry }, defaults: { ttl: 1 } }).ready(),
    ).rejects.toThrow()
    expectNothingHeld(registry)
  })

  it('closing lets go of everything, also after a later plugin failed', async () => {
    const { app, registry } = await startApp({ defaults: { ttl: 1 } })
    await expect(app.register(() => Promise.reject(new Error('later'))).ready()).rejects.toThrow('later')
    await app.close()
    expectNothingHeld(registry)
  })
})

describe('while the app is open', () => {
  it('defaults limit the functions that name none, whenever they were made', async () => {
    const open = memoize((n) => n, { name: 'open' })
    const own = memoize((n) => n, { name: 'own', maxSize: 3 })
    const { app } = await startApp({ defaults: { maxSize: 2, ttl: '1h' } })
    for (const n of [1, 2, 3]) expect([open(n), own(n)]).toEqual([n, n])
    expect(app.memo.stats()).toMatchObject({ open: { size: 2 }, own: { size: 3 } })
    expect((await app.inject('/_cache/keys?cache=open')).json().keys[0].ttlMs).toBeGreaterThan(3_000_000)
  })

  it("trouble in a cache goes to the app's log", async () => {
    const { lines } = await startApp()
    const onSet = () => {
      throw new Error('broken hook')
    }
    const { name } = newCache(['k'], { hooks: { onSet } })
    expect(lines).toMatchObject([{ level: 50, cache: name, err: { message: 'broken hook' } }])
  })

  it('a cache that keeps evicting more than it hits gets one warning', async () => {
    const { lines } = await startApp()
    const { name } = newCache(
      Array.from({ length: 2000 }, (_, n) => `k${n}`),
      { maxSize: 10 },
    )
    expect(lines).toMatchObject([{ level: 40, msg: expect.stringMatching(`${name}.*maxSize`) }])
  })
})

describe('under node:cluster and node:worker_threads', () => {
  const script = fileURLToPath(new URL('cluster-app.mjs', import.meta.url))
  const warningsOf = async (role) =>
    (await promisify(execFile)(process.execPath, [script, role])).stdout.match(/.+/g) ?? []

  it('a worker with no tier gets one warning', async () => {
    expect(await warningsOf('worker')).toEqual([
      expect.stringMatching(/a delete reaches this worker alone.*tier/),
    ])
  })

  it('a thread with no tier gets one warning', async () => {
    expect(await warningsOf('thread')).toEqual([
      expect.stringMatching(/worker_threads.*a delete reaches this worker alone.*tier/),
    ])
  })

  it.each(['primary', 'worker-with-tier', 'thread-with-tier'])('a %s gets none', async (role) => {
    expect(await warningsOf(role)).toEqual([])
  })
})
