// The limit and the figures of the memory budget. features/bytes/budget.ts keeps the caches within it.
import { heapLimit, oldSpaceLimit } from '../options/index.js'
import { members, processWide } from './registry.js'

/** The memory of all caches together. */
export interface BudgetStats {
  /** The estimated memory of all entries that are counted. */
  bytes: number
  /** The most that `bytes` may be; 0 for no limit. */
  maxTotalBytes: number
  /** Whether `maxTotalBytes` is not set. Then only routes and caches with `maxBytes` are counted. */
  isDefault: boolean
  /** How many entries have been evicted to stay within the budget. */
  evictions: number
}

interface Budget {
  /** The newest `maxTotalBytes` in force, with Infinity for no limit. */
  limit: number | undefined
  bytes: number
  evictions: number
  /** Whether an entry has been evicted while no `maxTotalBytes` was set. */
  hasReachedDefault: boolean
}

export const budget: Budget = /* @__PURE__ */ processWide<Budget>('budget', () => ({
  limit: undefined,
  bytes: 0,
  evictions: 0,
  hasReachedDefault: false,
}))

/** Entries live in the old space. On Node 24 the heap's limit is 192 MB more, so half of a small one would not fit. */
const SHARE_OF_OLD_SPACE = 0.6

let defaultLimit: number | undefined

/** Makes `limit` the budget, and has all caches fit it. Without one, the default holds. */
export function setBudget(limit: number | undefined): void {
  if (limit === budget.limit) return
  budget.limit = limit
  if (hasBudget()) for (const member of members()) member.cache.deref()?.joinBudget?.()
}

/** The limit in force, with Infinity for none. */
export function maxTotalBytes(): number {
  if (budget.limit !== undefined) return budget.limit
  defaultLimit ??= Math.floor(Math.min(heapLimit() / 2, SHARE_OF_OLD_SPACE * oldSpaceLimit()))
  return defaultLimit
}

/** Whether `maxTotalBytes` is set, so that every cache of the registry counts its bytes. */
export function hasBudget(): boolean {
  return budget.limit !== undefined && budget.limit !== Infinity
}

/** The memory that all caches of the process hold, and its limit. `cacheStats` has each cache's share. */
export function budgetStats(): BudgetStats {
  const limit = maxTotalBytes()
  const { bytes, evictions } = budget
  const isDefault = budget.limit === undefined
  return { bytes, maxTotalBytes: limit === Infinity ? 0 : limit, isDefault, evictions }
}
