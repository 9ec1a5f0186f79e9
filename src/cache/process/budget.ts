// The limit and the figures of the memory budget. features/bytes/budget.ts keeps the caches within it.
import { heapLimit } from '../options/index.js'
import { processWide } from './registry.js'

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
}

export const budget: Budget = /* @__PURE__ */ processWide<Budget>('budget', () => ({
  limit: undefined,
  bytes: 0,
  evictions: 0,
}))

let defaultLimit: number | undefined

/** The limit in force, with Infinity for none. */
export function maxTotalBytes(): number {
  if (budget.limit !== undefined) return budget.limit
  defaultLimit ??= Math.floor(heapLimit() / 2)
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
  return {
    bytes,
    maxTotalBytes: limit === Infinity ? 0 : limit,
    isDefault: budget.limit === undefined,
    evictions,
  }
}
