import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { load } from '../lib/http-load.mjs'

const RATE = 'requests a second'
const CPU = 'server CPU per request, µs'
const BUSY = 'server busy, %'

const body = JSON.stringify(
  Array.from({ length: 16 }, (_, id) => ({ id, name: `Product ${id}`, price: 100 + id, inStock: true })),
)

const serve = (options) => async () => {
  const script = new URL('../lib/http-server.mjs', import.meta.url)
  const server = fork(script, [JSON.stringify({ ...options, body })])
  const usage = async () => {
    server.send('usage')
    return (await once(server, 'message'))[0]
  }
  try {
    const [port] = await once(server, 'message')
    const warmUps = await load(port, '/products', body, 1000)
    const before = await usage()
    const start = performance.now()
    const ownStart = process.cpuUsage()
    const answered = await load(port, '/products', body, 2000)
    const seconds = (performance.now() - start) / 1000
    const own = process.cpuUsage(ownStart)
    const after = await usage()
    assert.equal(after.handled, options.cached ? 1 : warmUps + answered)
    return {
      [RATE]: answered / seconds,
      [CPU]: (after.cpu - before.cpu) / answered,
      'load generator CPU per request, µs': (own.user + own.system) / answered,
      [BUSY]: 100 * performance.eventLoopUtilization(after.loop, before.loop).utilization,
    }
  } finally {
    server.kill()
  }
}

/** A server that is not busy waits for the load generator, and its rate then says nothing about it. */
const targets = (of, against, atLeast) => [
  { figure: RATE, of, against, atLeast },
  { figure: CPU, of, against },
  { figure: BUSY, of: against, atLeast: 90 },
]

const headers = { 'x-cache': 'HIT', age: '0', etag: `"${'0'.repeat(27)}"` }

export const rows = [
  {
    name: 'cached-route',
    title: `a cached route, beside a bare one that sends the same ${body.length} bytes ready-made`,
    contenders: {
      cached: serve({ plugin: true, cached: true }),
      bare: serve({}),
      'bare, with X-Cache, Age and ETag': serve({ headers }),
    },
    targets: [
      ...targets('cached', 'bare', 0.9),
      { figure: RATE, of: 'cached', against: 'bare, with X-Cache, Age and ETag' },
    ],
  },
  {
    name: 'uncached-route',
    title: 'a route that is not cached',
    contenders: { 'with the plugin': serve({ plugin: true }), without: serve({}) },
    targets: targets('with the plugin', 'without', 0.98),
  },
]
