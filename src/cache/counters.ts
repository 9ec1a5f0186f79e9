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
  /** Trouble in the cache that was kept from callers, such as a hook that threw. */
  errors = 0
}

const NAMES = Object.keys(new Counters()) as (keyof Counters)[]

export function addCounters(total: Counters, part: Counters): Counters {
  for (const name of NAMES) total[name] += part[name]
  return total
}
