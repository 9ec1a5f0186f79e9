import type { Cache } from '../../entries/cache.js'
import { formatBytes } from '../../options/index.js'
import { type Counters, maxBytesOf, SIZING_FACTORS } from '../../process/index.js'

/** How far an estimated hit rate may be off. */
const SIZING_ERROR = 0.03
/** An estimate this high is given without waiting for the sample to fill, since it can hardly rise. */
const NEARLY_ALL = 0.95

interface Check extends Pick<Counters, 'hits' | 'misses' | 'evictions'> {
  readonly saved: readonly number[]
  /** Whether the sample had seen enough evictions by then to be trusted. */
  readonly wasWarm: boolean
}

const NO_CHECK: Check = { hits: 0, misses: 0, evictions: 0, saved: [], wasWarm: false }

const lastChecks = new WeakMap<Counters, Check>()

/**
 * Warns, once, of a named cache that has evicted twice its own size while hitting less often than that. The
 * warning waits until it can say what a larger cache would have hit in that time.
 */
export function checkThrashing<T>(cache: Cache<T>): void {
  const { counters } = cache
  const tally = cache.watcher?.tally
  // A cache of one entry remembers the last call on purpose.
  if (cache.group === undefined || cache.maxSize === 1) return
  const last = lastChecks.get(counters) ?? NO_CHECK
  const since = last.evictions < counters.evictions ? last : { ...NO_CHECK, wasWarm: last.wasWarm }
  if (counters.evictions - since.evictions < 2 * cache.store.size) return
  const saved = tally?.counts.saved ?? []
  const { hits, misses, evictions } = counters
  lastChecks.set(counters, { hits, misses, evictions, saved, wasWarm: tally?.isWarm ?? false })
  const [newHits, newMisses] = [hits - since.hits, misses - since.misses]
  if (evictions - since.evictions <= newHits) return
  const rateWith = (more: number): number =>
    Math.min(1, (newHits + Math.max(0, more)) / (newHits + newMisses))
  const rates = newMisses > 0 ? saved.map((count, at) => rateWith(count - (since.saved[at] ?? 0))) : []
  if (rates.length > 0 && !since.wasWarm && Math.max(...rates) < NEARLY_ALL) return
  cache.warnOnce('thrashing', `it evicts more often than it hits. ${advice(cache, rateWith(0), rates)}`)
}

/** Names the smallest size that gets nearly all there is to gain. `rates` is empty if they are not known. */
function advice<T>(cache: Cache<T>, rate: number, rates: readonly number[]): string {
  const [option, value] = limitOf(cache)
  const [now, format] = option === 'maxBytes' ? [formatBytes(value), formatBytes] : [value, withCommas]
  const raise = `Raise ${option} (now ${now}), or use fewer distinct keys`
  if (rates.length === 0) return `${raise}.`
  const best = Math.max(...rates)
  const helps = best - rate > SIZING_ERROR
  const at = helps ? rates.findIndex((each) => each >= best - SIZING_ERROR / 2) : rates.length - 1
  const larger = `with ${option} ${format(SIZING_FACTORS[at] * value)} it would hit ${percent(rates[at])}`
  return helps
    ? `${raise}: ${larger}, not ${percent(rate)}.`
    : `Use fewer distinct keys, or raise ${option} (now ${now}) a long way: even ${larger}.`
}

/** The limit that the cache has reached. */
function limitOf<T>({ store, settings, maxSize }: Cache<T>): [option: string, value: number] {
  const maxBytes = maxBytesOf(settings)
  const { maxWeight } = settings
  if (store.size >= maxSize) return ['maxSize', maxSize]
  return maxWeight === Infinity || (store.ledger?.total ?? 0) / maxBytes > store.weight / maxWeight
    ? ['maxBytes', maxBytes]
    : ['maxWeight', maxWeight]
}

/** Not `toLocaleString`, whose first call holds the event loop for tens of milliseconds. */
const withCommas = (value: number): string => `${value}`.replace(/(?<=^\d+)(?=(\d{3})+(\.|$))/g, ',')

/** Never 100%, which an estimate cannot promise. */
function percent(rate: number): string {
  return `${Math.min(99, Math.round(100 * rate))}%`
}
