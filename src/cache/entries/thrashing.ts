import type { Counters } from '../process/index.js'
import type { Cache } from './cache.js'

/** Evictions are compared with hits once in this many. */
export const THRASH_WINDOW = 128

const lastChecks = new WeakMap<Counters, { hits: number; evictions: number }>()

/** Warns, once, of a named cache that has evicted twice its own size while hitting less often than that. */
export function checkThrashing<T>(cache: Cache<T>): void {
  const { counters, maxSize } = cache
  // A cache of one entry remembers the last call on purpose.
  if (cache.group === undefined || maxSize === 1) return
  const last = lastChecks.get(counters)
  const since = last !== undefined && last.evictions < counters.evictions ? last : { hits: 0, evictions: 0 }
  const evictions = counters.evictions - since.evictions
  if (evictions < 2 * cache.store.size) return
  lastChecks.set(counters, { hits: counters.hits, evictions: counters.evictions })
  if (evictions <= counters.hits - since.hits) return
  const limit =
    cache.store.size + 1 < maxSize
      ? `maxWeight (now ${cache.settings.maxWeight})`
      : `maxSize (now ${maxSize})`
  cache.warnOnce(
    'thrashing',
    `it evicts more often than it hits. Raise ${limit}, or use fewer distinct keys.`,
  )
}
