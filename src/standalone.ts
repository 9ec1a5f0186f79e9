// The entry point `fastify-memo/cache`: the core and the decorators, which import nothing else.

export { attachSource } from './cache/features/source/attach.js'
export type { Source, SourceStatus } from './cache/features/source/source.js'
export { type Mismatch, verified } from './cache/features/verify/mismatches.js'
export type { BatchLoader } from './cache/load/batch.js'
export type { LoadTrace } from './cache/load/tracing.js'
export { type CacheStats, listCaches, MemoryCache } from './cache/memory-cache.js'
export type { ByteSize } from './cache/options/bytes.js'
export type { CorrectnessOptions } from './cache/options/correctness.js'
export type { Duration } from './cache/options/duration.js'
export { CacheConfigError, CacheTimeoutError } from './cache/options/errors.js'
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
} from './cache/options/hooks.js'
export type {
  CacheDefaults,
  CacheOptions,
  LoadContext,
  LoadOptions,
  SetOptions,
  Ttl,
} from './cache/options/types.js'
export { type BudgetStats, budgetStats } from './cache/process/budget.js'
export { configure, type ProcessOptions } from './cache/process/configure.js'
export { untracked } from './cache/process/context.js'
export { cacheStats, type NamedCacheStats } from './cache/process/stats.js'
export type { Selector } from './cache/rules/rule.js'
export { attachTier } from './cache/tier/attach.js'
export type { Tier, TierStatus } from './cache/tier/tier.js'
export { type InvalidateResult, invalidate } from './cache/writes/invalidate.js'
export { type CacheHandle, cacheOf, clearCached } from './decorators/cache-of.js'
export { cached } from './decorators/cached.js'
export { inTransaction } from './decorators/in-transaction.js'
export { invalidates } from './decorators/invalidates.js'
export { keyOf } from './decorators/keys/keys.js'
export type { MemberDecorator } from './decorators/member.js'
export { type MemoizeOptions, memoize } from './decorators/memoize.js'
export type { CachedDecoratorOptions, CachedOptions, CustomKey, DebugEvent } from './decorators/options.js'
