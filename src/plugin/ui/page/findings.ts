import type { NamedCacheStats } from '../../../cache/process/index.js'
import { count } from './format.js'
import { type Counts, difference, type Sample } from './history.js'

/** Something about a cache that an operator should know. */
export interface Finding {
  verdict: string
  advice: string
  tone: 'warn' | 'bad'
}

/** Fewer misses or evictions than this are a cache warming up. */
const ENOUGH = 50
const ENOUGH_FAILURES = 5

/** The load time that hits saved, in milliseconds, had each taken as long as the average load. */
export function timeSaved({ hits, loads, loadTimeMs }: NamedCacheStats): number {
  return loads === 0 ? 0 : (hits * loadTimeMs) / loads
}

/** The gravest finding, if any. Recent counts go first, since weeks of good totals hide a bad night. */
export function diagnose(samples: readonly Sample[]): Finding | undefined {
  const { stats } = samples[samples.length - 1]
  const recent = difference(samples[0].stats, stats)
  return (
    failing(recent.loads >= ENOUGH_FAILURES ? recent : stats) ??
    tooSmall(recent, stats) ??
    tooSmall(stats, stats) ??
    neverHits(stats)
  )
}

function failing({ loads, loadErrors }: Counts): Finding | undefined {
  if (loadErrors < ENOUGH_FAILURES || loadErrors < loads / 2) return undefined
  const advice = `${count(loadErrors)} of the last ${count(loads)} failed. Check what it loads from.`
  return { verdict: 'Loads failing', advice, tone: 'bad' }
}

function tooSmall({ evictions, hits }: Counts, stats: NamedCacheStats): Finding | undefined {
  // A cache of one entry remembers the last call on purpose.
  if (stats.maxSize === stats.instances) return undefined
  if (evictions <= hits || evictions < Math.max(ENOUGH, 2 * stats.size)) return undefined
  const limit = stats.maxWeight > 0 && stats.size !== stats.maxSize ? 'maxWeight' : 'maxSize'
  return { verdict: 'Too small', advice: `It evicts more than it hits. Raise ${limit}.`, tone: 'warn' }
}

function neverHits({ hits, misses, joined }: NamedCacheStats): Finding | undefined {
  // One that mostly joins calls is doing a job without hits.
  if (hits > 0 || misses < ENOUGH || joined >= misses) return undefined
  return { verdict: 'Never hits', advice: 'Its keys never repeat, or expire before they do.', tone: 'warn' }
}
