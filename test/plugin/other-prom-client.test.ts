// The warnings are read from processes of their own, since they depend on all that a process has loaded.
import { describe, expect, it } from 'vitest'
import { linkedProject, run, strictConfig, tsc, writeFiles } from '../package/support.js'
import { newCache, sample, startApp } from './start-app.js'

const CLIENTS = ['prom-client-13', 'prom-client-14', '@platformatic/prom-client']
const cwd = linkedProject()

/** The warnings of an app that has `client`, and registers the plugin with `metrics`. */
async function warningsWith(client, metrics, afterwards = '') {
  const source = `
    import Fastify from 'fastify'
    import { memoPlugin } from 'fastify-memo'
    import client from '${client}'
    const app = Fastify({ logger: { level: 'warn' } })
    await app.register(memoPlugin, { metrics: ${metrics} })
    ${afterwards}
    await app.ready()`
  const printed = await run([process.execPath, '--input-type=module', '-e', source], { cwd })
  return (printed.match(/.+/g) ?? []).map((line) => JSON.parse(line).msg)
}

describe.each(CLIENTS)('an app with %s', (client) => {
  it('serves the cache metrics from its registry, until it closes', async () => {
    const { Registry, Counter } = (await import(client)).default
    const registry = new Registry()
    const own = new Counter({ name: 'orders_total', help: 'Orders.', registers: [registry] })
    const { app } = await startApp({ metrics: { registry } })
    const { cache, name } = newCache()
    await cache.getOrSet('k', async () => 1)
    const { body } = await app.inject('/metrics')
    expect(sample(body, 'orders_total')).toBe(0)
    expect(sample(body, `memo_cache_misses_total{cache="${name}"}`)).toBe(1)
    expect(sample(body, `memo_cache_load_duration_seconds_count{cache="${name}"}`)).toBe(1)
    expect(body).toMatch(new RegExp(`_bucket{(?=.*le="\\+Inf")(?=.*cache="${name}").*} 1`))
    await app.close()
    expect(registry.getMetricsAsArray()).toEqual([own])
  })

  it('is told to pass its registry when it serves the metrics itself', async () => {
    expect(await warningsWith(client, '{ path: false }')).toEqual([
      expect.stringMatching(`${client}.*lacks the cache metrics.*metrics\\.registry`),
    ])
  })
})

it("an app is told when the plugin's route lacks its metrics", async () => {
  const counter = `new client.Counter({ name: 'orders_total', help: 'Orders.' })`
  expect(await warningsWith('prom-client-14', '{}', counter)).toEqual([
    expect.stringMatching(/\/metrics lacks its metrics.*metrics\.registry/),
  ])
})

it.each([
  ['prom-client-14', '{ path: false, registry: client.register }'],
  ['prom-client-14', '{}'],
  ['prom-client', '{ path: false }'],
])('an app with %s and metrics: %s gets no warning', async (client, metrics) => {
  expect(await warningsWith(client, metrics)).toEqual([])
})

it("the clash with the app's own /metrics names the registry option", async () => {
  const { app } = await startApp()
  expect(() => app.get('/metrics', async () => 'mine')).toThrow(/false and metrics\.registry/)
})

it('each registry type-checks, and another object does not', async () => {
  const uses = [...CLIENTS, 'prom-client'].map(
    (client, n) => `
      import * as client${n} from '${client}'
      app.register(memoPlugin, { metrics: { registry: client${n}.register } })
      app.register(memoPlugin, { metrics: { registry: new client${n}.Registry() } })`,
  )
  await writeFiles(cwd, {
    'tsconfig.json': strictConfig(['main.mts'], { noEmit: true }),
    'main.mts': `
      import Fastify from 'fastify'
      import { memoPlugin } from 'fastify-memo'
      const app = Fastify()
      ${uses.join('')}
      // @ts-expect-error
      app.register(memoPlugin, { metrics: { registry: new Map() } })`,
  })
  expect(await run([process.execPath, tsc], { cwd })).toBe('')
})
