// What the checks of `verify` have found. check.ts runs them.
import { processWide } from '../../process/index.js'

/** An entry that differed from what its function gave. It never holds a value. */
export interface Mismatch {
  cache: string
  key: string
  /** The first field that differs, such as `items[0].price`; empty if it is the value as a whole. */
  path: string
}

/** A mismatch as operators see it. */
export interface RecentMismatch extends Mismatch {
  /** When it was found, in milliseconds since the epoch. */
  at: number
}

const MOST_UNREAD = 10_000
const MOST_RECENT = 10

const checks = processWide('checks', () => ({
  running: new Set<Promise<void>>(),
  unread: [] as Mismatch[],
  recent: new Map<string, RecentMismatch[]>(),
}))

/** Makes `verified` wait for a check, which must not reject. */
export function trackCheck(check: Promise<void>): void {
  checks.running.add(check)
  void check.then(() => checks.running.delete(check))
}

export function recordMismatch(mismatch: Mismatch): void {
  if (checks.unread.length < MOST_UNREAD) checks.unread.push(mismatch)
  const recent = [{ ...mismatch, at: Date.now() }, ...recentMismatches(mismatch.cache)]
  checks.recent.set(mismatch.cache, recent.slice(0, MOST_RECENT))
}

/** The last few mismatches of the caches of one name, newest first. */
export function recentMismatches(cache: string): readonly RecentMismatch[] {
  return checks.recent.get(cache) ?? []
}

/** Waits for the checks of `verify` that are under way, and gives the mismatches since its last call. */
export async function verified(): Promise<Mismatch[]> {
  // The checks' own timers do not keep the process alive.
  const keepAlive = setInterval(() => {}, 1000)
  // A check starts others where its function hits other caches. Steady traffic must not prolong the wait for ever.
  for (let round = 0; round < 4 && checks.running.size > 0; round++) await Promise.all(checks.running)
  clearInterval(keepAlive)
  return checks.unread.splice(0)
}
