// Making a cache, answering its calls and deleting from it.

export { type Cache, MISS } from './entries/cache.js'
export { cachesWith } from './entries/registered.js'
export { type EntryAddress, set } from './entries/write.js'
export { type InvalidateResult, invalidate, invalidateByRule, invalidateNow } from './invalidate.js'
export { answer, loadAlone, reload } from './load/answer.js'
export { ABSENT, type LoadRequest } from './load/request.js'
export { createCache } from './memory-cache.js'
export type { Id } from './store/policy.js'
