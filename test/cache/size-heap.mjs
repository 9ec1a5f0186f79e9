// Fills a cache with each kind of value, and prints the memory that it holds as a share of its `maxBytes`.
// It runs in a process of its own, with --expose-gc, where nothing else allocates.
import { setImmediate as nextTurn } from 'node:timers/promises'
import { cacheOf, MemoryCache, memoize } from 'fastify-memo/cache'
import { VALUES } from './size-values.mjs'

const MAX_BYTES = 4 * 2 ** 20

async function bytesInUse() {
  // Buffers are given back some time after the collection that finds them dead.
  for (let pass = 0; pass < 3; pass++) {
    await nextTurn()
    globalThis.gc()
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

const ofValues = (make, options, policy) => (hooks) => {
  const cache = new MemoryCache({ name: 'measured', maxBytes: MAX_BYTES, hooks, policy })
  return { add: (n) => cache.set(`value:${n}`, make(n), options?.(n)), clear: () => cache.clear() }
}

const CASES = {
  ...Object.fromEntries(Object.entries(VALUES).map(([kind, make]) => [kind, ofValues(make)])),
  'numbers with tags': ofValues(Number, (n) => ({ tags: [`user:${n}`, `team:${n >> 4}`] })),
  'numbers under the adaptive policy': ofValues(Number, undefined, 'adaptive'),
  'numbers by long arguments': (hooks) => {
    const find = memoize((query) => query.page, { maxBytes: MAX_BYTES, hooks })
    return {
      add: (page) => find({ page, text: `words ${page} `.repeat(8) }),
      clear: () => cacheOf(find).clear(),
    }
  },
}

/** Goes on until half of the entries have been replaced. What is freed with the cache is what it held. */
async function shareHeld(newCache) {
  let evictions = 0
  let cache = newCache({ onEvict: () => void evictions++ })
  for (let n = 0; 3 * evictions <= n; n++) cache.add(n)
  const full = await bytesInUse()
  cache.clear()
  cache = undefined
  return (full - (await bytesInUse())) / MAX_BYTES
}

const shares = {}
for (const [kind, newCache] of Object.entries(CASES)) shares[kind] = await shareHeld(newCache)
console.log(JSON.stringify(shares))
