// The entry point `fastify-memo/cache`: the core and the decorators, which import nothing else.
export { attachTier } from './cache/attach-tier.js'
export { type InvalidateResult, invalidate } from './cache/delete/invalidate.js'
export type { Selector } from './cache/delete/rule.js'
export type { Duration } from './cache/duration.js'
export { CacheConfigError, CacheTimeoutError } from './cache/errors.js'
export type {
  CacheHooks,
  DeleteSource,
  LoadOutcome,
  OnDeleteContext,
  OnErrorContext,
  OnEvictContext,
  OnExpireContext,
  OnHitContext,
  OnLoadContext,
  OnMissContext,
  OnSetContext,
} from './cache/hooks.js'
export { listCaches } from './cache/inspect.js'
export type { BatchLoader } from './cache/load/batch.js'
export type { LoadTrace } from './cache/load/tracing.js'
export { type CacheStats, MemoryCache } from './cache/memory-cache.js'
export type {
  CacheDefaults,
  CacheOptions,
  LoadContext,
  LoadOptions,
  SetOptions,
  Ttl,
} from './cache/options.js'
export { cacheStats, type NamedCacheStats } from './cache/stats.js'
export type { Tier, TierStatus } from './cache/tier.js'
export { type CacheHandle, cacheOf, clearCached } from './decorators/cache-of.js'
export { cached } from './decorators/cached.js'
export { invalidates } from './decorators/invalidates.js'
export { keyOf } from './decorators/keys/keys.js'
export type { MemberDecorator } from './decorators/member.js'
export { type MemoizeOptions, memoize } from './decorators/memoize.js'
export type { CachedDecoratorOptions, CachedOptions, CustomKey, DebugEvent } from './decorators/options.js'
