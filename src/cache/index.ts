// Making a cache, answering its calls and deleting from it.
export {
  admit,
  BYPASS,
  countBypass,
  isBypassed,
  isInTransaction,
  isPlainCall,
  partitionOf,
} from './entries/admit.js'
export { peekAndNote } from './entries/by-key.js'
export { MISS } from './entries/cache.js'
export { type DeletableCache as Cache, deleteEntry } from './entries/delete.js'
export { noteWholeCache } from './entries/notes.js'
export { cachesWith } from './entries/registered.js'
export { set } from './entries/write.js'
export { type InvalidateResult, invalidate, invalidateByRule, invalidateNow } from './invalidate.js'
export { answer, loadAlone, reload } from './load/answer.js'
export { ABSENT, type LoadRequest } from './load/request.js'
export { checkHit, isDueForCheck } from './load/verify.js'
export { createCache } from './memory-cache.js'
export { addressIn, type EntryAddress, idIn, type Partition } from './store/address.js'
export type { Id } from './store/policy.js'
export { runInTransaction } from './transaction.js'
