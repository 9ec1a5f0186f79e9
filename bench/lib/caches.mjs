// How each contender is set up. A process imports only the one that it measures.
import { readFileSync } from 'node:fs'

export const OURS = 'fastify-memo'
export const ADAPTIVE = 'fastify-memo, adaptive'
export const LRU_EXACT = 'lru-cache, exact clock'
export const LRU = 'lru-cache'
export const HUMANSPEAK = '@humanspeak/memory-cache'

const BUILT = new URL('../../dist/esm/index.js', import.meta.url).href
let started

/** The built package, and an app on which its plugin runs with metrics and admin routes. */
export function ours() {
  started ??= (async () => {
    const library = await import(BUILT)
    const app = (await import('fastify')).default()
    await app.register(library.memoPlugin, { admin: { token: 'bench' } })
    await app.ready()
    return { ...library, app }
  })()
  return started
}

/** Gives `newService` of service.ts. */
export async function loadService() {
  await ours()
  const { transform } = await import('esbuild')
  const source = readFileSync(new URL('service.ts', import.meta.url), 'utf8')
  const { code } = await transform(source, { loader: 'ts', target: 'es2022' })
  const linked = code.replace('../../dist/esm/index.js', BUILT)
  return (await import(`data:text/javascript,${encodeURIComponent(linked)}`)).newService
}

async function memoryCache(policy) {
  const { MemoryCache } = await ours()
  return (maxSize, ttl) => new MemoryCache({ name: 'bench', maxSize, ttl, policy })
}

async function lruCache(options) {
  const { LRUCache } = await import('lru-cache')
  return (max, ttl, more) => new LRUCache({ max, ttl, ...options, ...more })
}

/** Each loads a library and gives `(maxSize, ttl) => cache`. A `ttl` of 0 means none. */
export const libraries = {
  [OURS]: () => memoryCache('lru'),
  [ADAPTIVE]: () => memoryCache('adaptive'),
  [LRU_EXACT]: () => lruCache({ ttlResolution: 0 }),
  [LRU]: () => lruCache({}),
  [HUMANSPEAK]: async () => {
    const { MemoryCache } = await import('@humanspeak/memory-cache')
    return (maxSize, ttl) => new MemoryCache({ maxSize, ttl })
  },
  Map: async () => () => new Map(),
}

/** Contenders that each run `measure(newCache)` on one of the libraries. */
export function each(names, measure) {
  return Object.fromEntries(names.map((name) => [name, async () => measure(await libraries[name]())]))
}
