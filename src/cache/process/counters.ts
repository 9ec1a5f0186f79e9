/** The running totals of one cache. They only go up, until `resetStats` moves them out. */
export class Counters {
  hits = 0
  misses = 0
  /** Calls that waited for a load that another call had started. They are neither hits nor misses. */
  joined = 0
  /** Calls answered with an expired value. */
  stale = 0
  sets = 0
  /** The sets that replaced an entry. */
  overwrites = 0
  deletes = 0
  evictions = 0
  expirations = 0
  /** Loads that have ended, whatever their outcome. */
  loads = 0
  /** The loads that failed or timed out. */
  loadErrors = 0
  /** The loads that timed out. */
  loadTimeouts = 0
  /** The time spent in loads, in milliseconds. */
  loadTimeMs = 0
  /** An error in the cache that was kept from callers, such as a hook that threw. */
  errors = 0
  /** Calls that ran uncached, as in a transaction. */
  bypassed = 0
  /** Hits that `verify` has compared with the source. */
  checks = 0
  /** The checks that found the entry wrong. */
  mismatches = 0
}

/** Spelt out, since a scrape does this for every instance, and a loop over the names is far slower. */
export function addCounters<C extends Counters>(total: C, part: Counters): C {
  total.hits += part.hits
  total.misses += part.misses
  total.joined += part.joined
  total.stale += part.stale
  total.sets += part.sets
  total.overwrites += part.overwrites
  total.deletes += part.deletes
  total.evictions += part.evictions
  total.expirations += part.expirations
  total.loads += part.loads
  total.loadErrors += part.loadErrors
  total.loadTimeouts += part.loadTimeouts
  total.loadTimeMs += part.loadTimeMs
  total.errors += part.errors
  // An older copy of the package does not count these.
  total.bypassed = (total.bypassed ?? 0) + (part.bypassed ?? 0)
  total.checks = (total.checks ?? 0) + (part.checks ?? 0)
  total.mismatches = (total.mismatches ?? 0) + (part.mismatches ?? 0)
  return total
}
