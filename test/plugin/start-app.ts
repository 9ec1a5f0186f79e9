import Fastify from 'fastify'
import { Registry } from 'prom-client'
import { onTestFinished } from 'vitest'
import { MemoryCache, memoPlugin } from '../../src/index.js'

/** An app without the plugin, closed when the test ends. Its log is in `lines`. */
export function newApp(serverOptions = {}) {
  const lines = []
  const stream = { write: (line) => lines.push(JSON.parse(line)) }
  const app = Fastify({ logger: { stream }, ...serverOptions })
  onTestFinished(() => app.close())
  return { app, lines }
}

/** An app with the plugin, on a registry of its own unless the options name one. */
export async function startApp(options = {}, serverOptions = {}) {
  const { app, lines } = newApp(serverOptions)
  const registry = options.metrics?.registry ?? new Registry()
  await app.register(memoPlugin, { ...options, metrics: { registry, ...options.metrics } })
  return { app, lines, registry }
}

let caches = 0

/** A cache that holds `keys`, emptied when the test ends. Names are unique, as their counts outlive a test. */
export function newCache(keys = [], options = {}) {
  const name = options.name ?? `cache${++caches}`
  const cache = new MemoryCache({ name, ...options })
  for (const key of keys) cache.set(key, `secret value of ${key}`)
  onTestFinished(() => cache.clear())
  return { cache, name }
}

/** The value of one series in Prometheus text, or `undefined`. */
export function sample(text, series) {
  const line = text.split('\n').find((each) => each.startsWith(`${series} `))
  return line === undefined ? undefined : Number(line.slice(series.length))
}
