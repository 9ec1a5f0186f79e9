import { budget, hasBudget, maxTotalBytes } from './budget.js'
import { addCounters, Counters } from './counters.js'
import { type Gauges, type Group, registry } from './registry.js'

/** The sizes for which a hit rate is estimated, as multiples of the cache's own. */
export const SIZING_FACTORS: readonly number[] = [2, 4, 8, 16]

/** The counts that stats have only once they are above 0. */
type OptionalCounts = Pick<Counters, 'bypassed' | 'checks' | 'mismatches'>

/** The hit rate that a cache would have had with room for more entries. */
export interface SizeEstimate {
  /** The entries that there would be room for, in each instance. */
  maxSize: number
  /** From 0 to 1. */
  hitRate: number
}

/** The figures of all caches of one name, or of one function's cache. */
export interface NamedCacheStats extends Omit<Counters, keyof OptionalCounts>, Partial<OptionalCounts> {
  /** The entries held now. */
  size: number
  /** Their total weight; 0 without `maxWeight`. */
  weight: number
  /** The most entries, added up over the caches; 0 for no limit. */
  maxSize: number
  /** The most weight, added up over the caches; 0 for no limit. */
  maxWeight: number
  /** The estimated memory of the entries. Only with `maxBytes` or `budgetShare`. */
  bytes?: number
  /** The most memory, added up over the caches. Only with `maxBytes`. */
  maxBytes?: number
  /** `bytes` as a part of the process's budget, from 0 to 1. Only with `maxTotalBytes`, or once its default has evicted. */
  budgetShare?: number
  /** The estimated hit rate with 2, 4, 8 and 16 times as many entries. Only once the cache has evicted. */
  sizing?: SizeEstimate[]
  /** How many caches have this name: for a method, one for each live instance that has called it. */
  instances: number
  /** The loads that are running now. */
  loadsInFlight: number
  /** `hits / (hits + misses)`, from 0 to 1; 0 before the first call. */
  hitRate: number
  /** `misses / (hits + misses)`, from 0 to 1; 0 before the first call. */
  missRate: number
  /** The time of the last lookup, in milliseconds since the epoch; `null` before the first. */
  lastAccess: number | null
}

/** The figures of every decorated method and named cache, by name, since their last `resetStats`. */
export function cacheStats(): Record<string, NamedCacheStats> {
  return Object.fromEntries(Array.from(registry.groups.values(), (group) => [group.name, statsOf(group)]))
}

/** Like `cacheStats`, but with counts that never go down, for metrics. */
export function lifetimeStats(): Map<string, NamedCacheStats> {
  const lifetime = (group: Group): NamedCacheStats =>
    addCounters({ ...new Counters(), ...statsOf(group) }, group.reset)
  return new Map(Array.from(registry.groups.values(), (group) => [group.name, lifetime(group)]))
}

function statsOf(group: Group): NamedCacheStats {
  const counters = addCounters(new Counters(), group.collected)
  const gauges: Gauges[] = []
  for (const member of group.members) {
    const cache = member.cache.deref()
    if (cache !== undefined) gauges.push(cache.gauges())
    addCounters(counters, member.counters)
  }
  return summarize(counters, gauges)
}

export function summarize(counters: Counters, gauges: readonly Gauges[]): NamedCacheStats {
  const sum = (field: Exclude<keyof Gauges, 'lastAccess' | 'sample'>): number => {
    const total = gauges.reduce((sofar, each) => sofar + (each[field] ?? 0), 0)
    return total === Infinity ? 0 : total
  }
  const lookups = counters.hits + counters.misses
  const lastAccess = gauges.reduce((latest, each) => Math.max(latest, each.lastAccess ?? -1), -1)
  const { bypassed, checks, mismatches, ...always } = counters
  const showsShare =
    hasBudget() || (budget.hasReachedDefault && budget.limit === undefined && sum('bytes') > 0)
  const sizing = toSizing(counters, gauges)
  return {
    ...always,
    ...(bypassed > 0 && { bypassed }),
    ...(checks > 0 && { checks, mismatches }),
    size: sum('size'),
    weight: sum('weight'),
    maxSize: sum('maxSize'),
    maxWeight: sum('maxWeight'),
    ...(sum('maxBytes') > 0 && { bytes: sum('bytes'), maxBytes: sum('maxBytes') }),
    ...(showsShare && { bytes: sum('bytes'), budgetShare: sum('bytes') / maxTotalBytes() }),
    ...(sizing !== undefined && { sizing }),
    instances: gauges.length,
    loadsInFlight: sum('loadsInFlight'),
    hitRate: lookups === 0 ? 0 : counters.hits / lookups,
    missRate: lookups === 0 ? 0 : counters.misses / lookups,
    lastAccess: lastAccess < 0 ? null : lastAccess,
  }
}

/** Caches without a sample are taken to lose as many hits by an eviction as those with one. */
function toSizing(counters: Counters, gauges: readonly Gauges[]): SizeEstimate[] | undefined {
  const samples = gauges.flatMap(({ sample }) => sample ?? [])
  const sampled = samples.reduce((sum, { evictions }) => sum + evictions, 0)
  if (sampled === 0) return undefined
  const { hits, misses, evictions } = counters
  const { capacity } = samples.reduce((most, each) => (each.evictions > most.evictions ? each : most))
  return SIZING_FACTORS.map((factor, at) => {
    const saved = samples.reduce((sum, each) => sum + each.saved[at], 0) * (evictions / sampled)
    return { maxSize: factor * capacity, hitRate: (hits + Math.min(saved, misses)) / (hits + misses || 1) }
  })
}
