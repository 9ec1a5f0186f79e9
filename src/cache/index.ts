// Making a cache, answering its calls and deleting from it.

export { peekAndNote } from './by-key.js'
export {
  admit,
  BYPASS,
  countBypass,
  isBypassed,
  isInTransaction,
  isPlainCall,
  partitionOf,
} from './entries/admit.js'
export { MISS } from './entries/cache.js'
export { type DeletableCache as Cache, deleteEntry } from './entries/delete.js'
export { ABSENT, type LoadRequest } from './entries/request.js'
export { set } from './entries/write.js'
export { noteWholeCache } from './features/dependencies/notes.js'
export { type RecentMismatch, recentMismatches } from './features/verify/mismatches.js'
export { answer, loadAlone, mayHitQuickly, quickHit, reload } from './load/answer.js'
export { createCache } from './memory-cache.js'
export { type BudgetStats, budgetStats } from './process/budget.js'
export { cachesWith } from './registered.js'
export { addressIn, type EntryAddress, idIn, type Partition } from './store/address.js'
export type { Id } from './store/policy.js'
export { type InvalidateResult, invalidate } from './writes/invalidate.js'
export { runInWrite } from './writes/scope.js'
export { runInTransaction } from './writes/transaction.js'
