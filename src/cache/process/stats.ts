import { addCounters, Counters } from './counters.js'
import { type Gauges, type Group, registry } from './registry.js'

/** The counts that stats have only once they are above 0. */
type OptionalCounts = Pick<Counters, 'bypassed' | 'checks' | 'mismatches'>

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
  /** How many caches have this name: for a method, one for each live instance that has called it. */
  instances: number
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
  const all = new Map<string, NamedCacheStats>()
  for (const group of registry.groups.values()) {
    const stats = statsOf(group)
    all.set(
      group.name,
      addCounters({ ...new Counters(), ...stats }, group.reset) as Counters & NamedCacheStats,
    )
  }
  return all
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
  const sum = (field: Exclude<keyof Gauges, 'lastAccess'>): number => {
    const total = gauges.reduce((sofar, each) => sofar + each[field], 0)
    return total === Infinity ? 0 : total
  }
  const lookups = counters.hits + counters.misses
  const lastAccess = gauges.reduce((latest, each) => Math.max(latest, each.lastAccess ?? -1), -1)
  const { bypassed, checks, mismatches, ...always } = counters
  return {
    ...always,
    ...(bypassed > 0 && { bypassed }),
    ...(checks > 0 && { checks, mismatches }),
    size: sum('size'),
    weight: sum('weight'),
    maxSize: sum('maxSize'),
    maxWeight: sum('maxWeight'),
    instances: gauges.length,
    loadsInFlight: sum('loadsInFlight'),
    hitRate: lookups === 0 ? 0 : counters.hits / lookups,
    missRate: lookups === 0 ? 0 : counters.misses / lookups,
    lastAccess: lastAccess < 0 ? null : lastAccess,
  }
}
