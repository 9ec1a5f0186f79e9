import type { NamedCacheStats } from '../../../cache/process/index.js'
import type { CacheReport } from '../../admin/sources.js'
import { count, tableName } from './format.js'
import { type Counts, difference, type Sample } from './history.js'
import { type Limit, limitsOf } from './limits.js'

/** Something about a cache that an operator should know. */
export interface Finding {
  verdict: string
  advice: string
  tone: 'warn' | 'bad'
}

/** Fewer misses, evictions or deletes than this are a cache warming up. */
const ENOUGH = 50
const ENOUGH_FAILURES = 5
/** A cache that is less full than this evicts for the memory budget, not for a limit of its own. */
const NEARLY_FULL = 0.9
/** How far the hit rates in `sizing` may be off. */
const SIZING_ERROR = 0.03

/** The load time that hits saved, in milliseconds, had each taken as long as the average load. */
export function timeSaved({ hits, loads, loadTimeMs }: NamedCacheStats): number {
  return loads === 0 ? 0 : (hits * loadTimeMs) / loads
}

/** The gravest finding, if any. Recent counts go first, since weeks of good totals hide a bad night. */
export function diagnose(
  samples: readonly Sample[],
  reports: readonly CacheReport[] = [],
): Finding | undefined {
  const { stats } = samples[samples.length - 1]
  const recent = difference(samples[0].stats, stats)
  return (
    failing(recent.loads >= ENOUGH_FAILURES ? recent : stats) ??
    wrongValues(stats) ??
    notStored(reports) ??
    tooSmall(recent, stats) ??
    tooSmall(stats, stats) ??
    oftenDeleted(stats, reports) ??
    neverHits(stats)
  )
}

function failing({ loads, loadErrors }: Counts): Finding | undefined {
  if (loadErrors < ENOUGH_FAILURES || loadErrors < loads / 2) return undefined
  const advice = `${count(loadErrors)} of the last ${count(loads)} failed. Check what it loads from.`
  return { verdict: 'Loads failing', advice, tone: 'bad' }
}

function wrongValues({ mismatches = 0 }: NamedCacheStats): Finding | undefined {
  if (mismatches === 0) return undefined
  return { verdict: 'Wrong values', advice: 'Look for a missing delete or partition.', tone: 'bad' }
}

function notStored(reports: readonly CacheReport[]): Finding | undefined {
  if (!reports.some(({ queries }) => queries.some(({ refusal }) => refusal !== undefined))) return undefined
  return { verdict: 'Not stored', advice: 'A query cannot be followed. See below.', tone: 'warn' }
}

function oftenDeleted(
  { deletes, hits }: NamedCacheStats,
  reports: readonly CacheReport[],
): Finding | undefined {
  const [most] = reports.flatMap((report) => report.deletes).sort((a, b) => b.entries - a.entries)
  // A source's counts go on past `resetStats`.
  const deleted = Math.min(most?.entries ?? 0, deletes)
  if (deleted < ENOUGH || deleted <= hits) return undefined
  return { verdict: 'Often deleted', advice: `Mostly by changes of ${tableName(most.table)}.`, tone: 'warn' }
}

function tooSmall({ evictions, hits }: Counts, stats: NamedCacheStats): Finding | undefined {
  // A cache of one entry remembers the last call on purpose.
  if (stats.maxSize === stats.instances) return undefined
  if (evictions <= hits || evictions < Math.max(ENOUGH, 2 * stats.size)) return undefined
  const [limit] = limitsOf(stats)
  const hasRoom = limit === undefined || limit.used < NEARLY_FULL * limit.most
  if (hasRoom && stats.budgetShare !== undefined) {
    return { verdict: 'Too small', advice: 'It evicts more than it hits. Raise maxTotalBytes.', tone: 'warn' }
  }
  if (limit === undefined) return undefined
  const advice = sizingAdvice(stats, limit) ?? `It evicts more than it hits. Raise ${limit.option}.`
  return { verdict: 'Too small', advice, tone: 'warn' }
}

/** Names the smallest size that gets nearly all there is to gain. */
function sizingAdvice(stats: NamedCacheStats, { option, most, format }: Limit): string | undefined {
  const { sizing = [], hitRate } = stats
  if (sizing.length === 0) return undefined
  const best = Math.max(...sizing.map((each) => each.hitRate))
  const helps = best - hitRate > SIZING_ERROR
  // The estimate covers the cache's whole life, and says little of trouble that has just begun.
  if (!helps && stats.evictions <= stats.hits) return undefined
  const at = helps ? sizing.findIndex((each) => each.hitRate >= best - SIZING_ERROR / 2) : sizing.length - 1
  // Each estimate is for twice the size of the one before, and for one instance.
  const size = option === 'maxSize' ? sizing[at].maxSize : (2 ** (at + 1) * most) / stats.instances
  const [would, does] = [sizing[at].hitRate, hitRate].map((rate) => Math.min(99, Math.round(100 * rate)))
  const larger = `${option} ${format(size)} it would hit ${would}%`
  return helps ? `With ${larger}, not ${does}%.` : `Even with ${larger}. Use fewer distinct keys.`
}

function neverHits({ hits, misses, joined }: NamedCacheStats): Finding | undefined {
  // One that mostly joins calls is doing a job without hits.
  if (hits > 0 || misses < ENOUGH || joined >= misses) return undefined
  return { verdict: 'Never hits', advice: 'Its keys never repeat, or expire before they do.', tone: 'warn' }
}
