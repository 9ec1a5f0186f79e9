import type { Cache } from '../../entries/cache.js'
import { formatBytes } from '../../options/index.js'
import { type Counters, maxBytesOf, SIZING_FACTORS } from '../../process/index.js'
import type { GhostSample } from './ghost-sample.js'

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
  const sample = cache.watcher as GhostSample | undefined
  // A cache of one entry remembers the last call on purpose.
  if (cache.group === undefined || cache.maxSize === 1) return
  const last = lastChecks.get(counters) ?? NO_CHECK
  const since = last.evictions < counters.evictions ? last : { ...NO_CHECK, wasWarm: last.wasWarm }
  if (counters.evictions - since.evictions < 2 * cache.store.size) return
  const saved = sample?.counts.saved ?? []
  const { hits, misses, evictions } = counters
  lastChecks.set(counters, { hits, misses, evictions, saved, wasWarm: sample?.isWarm ?? false })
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
  const { option, value, format } = limitOf(cache)
  const raise = `Raise ${option} (now ${format(value)}), or use fewer distinct keys`
  if (rates.length === 0) return `${raise}.`
  const best = Math.max(...rates)
  const helps = best - rate > SIZING_ERROR
  const at = helps ? rates.findIndex((each) => each >= best - SIZING_ERROR / 2) : rates.length - 1
  const larger = `with ${option} ${format(SIZING_FACTORS[at] * value, true)} it would hit ${percent(rates[at])}`
  return helps
    ? `${raise}: ${larger}, not ${percent(rate)}.`
    : `Use fewer distinct keys, or raise ${option} (now ${format(value)}) a long way: even ${larger}.`
}

interface Limit {
  readonly option: string
  readonly value: number
  format(value: number, grouped?: boolean): string
}

/** The limit that the cache has reached. */
function limitOf<T>({ store, settings, maxSize }: Cache<T>): Limit {
  const maxBytes = maxBytesOf(settings)
  // Not `toLocaleString`, whose first call holds the event loop for tens of milliseconds.
  const format = (value: number, grouped = false): string =>
    grouped ? `${value}`.replace(/(?<=^\d+)(?=(\d{3})+(\.|$))/g, ',') : `${value}`
  const { maxWeight } = settings
  if (store.size >= maxSize) return { option: 'maxSize', value: maxSize, format }
  return maxWeight === Infinity || (store.ledger?.total ?? 0) / maxBytes > store.weight / maxWeight
    ? { option: 'maxBytes', value: maxBytes, format: formatBytes }
    : { option: 'maxWeight', value: maxWeight, format }
}

/** Never 100%, which an estimate cannot promise. */
function percent(rate: number): string {
  return `${Math.min(99, Math.round(100 * rate))}%`
}
