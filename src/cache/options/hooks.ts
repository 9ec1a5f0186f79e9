/** What `onHit` gets. */
export type OnHitContext<T> = { key: string; value: T | undefined }
/** What `onMiss` gets. */
export type OnMissContext = { key: string; reason: 'not_found' | 'expired' }
/** What `onSet` gets. `isUpdate` says that the key had an entry. */
export type OnSetContext<T> = { key: string; value: T; isUpdate: boolean }
/** What `onEvict` gets. */
export type OnEvictContext<T> = { key: string; value: T | undefined }
/** What `onExpire` gets. `source` is the operation that found the entry expired. */
export type OnExpireContext<T> = { key: string; value: T | undefined; source: 'get' | 'has' | 'prune' }
/** What `onDelete` gets. `source` is the operation that deleted the entry. */
export type OnDeleteContext<T> = { key: string; value: T | undefined; source: DeleteSource }
/** What `onLoad` gets. */
export type OnLoadContext = { key: string; durationMs: number; outcome: LoadOutcome }
/** What `onError` gets. */
export type OnErrorContext = { key: string; error: unknown }

/** The operations that delete entries. */
export type DeleteSource =
  | 'delete'
  | 'deleteAsync'
  | 'deleteByPrefix'
  | 'deleteByMagicString'
  | 'deleteByPattern'
  | 'deleteByTag'
  | 'invalidate'
  | 'clear'

/** How a load ended. */
export type LoadOutcome = 'success' | 'error' | 'timeout'

/** Observers of one cache. They run once the change is complete, and one that throws breaks nothing. */
export type CacheHooks<T> = {
  /** A call was answered from an entry. */
  onHit?: (context: OnHitContext<T>) => void
  /** A call found neither an entry nor a load to join. */
  onMiss?: (context: OnMissContext) => void
  /** A value was stored. */
  onSet?: (context: OnSetContext<T>) => void
  /** A live entry made room for another. */
  onEvict?: (context: OnEvictContext<T>) => void
  /** An expired entry was removed. */
  onExpire?: (context: OnExpireContext<T>) => void
  /** An entry was deleted. */
  onDelete?: (context: OnDeleteContext<T>) => void
  /** A loader ended or timed out. */
  onLoad?: (context: OnLoadContext) => void
  /** A load failed, or the cache had an error that it kept from the caller. */
  onError?: (context: OnErrorContext) => void
}

export type HookName = keyof CacheHooks<unknown>
/** What the hook named `N` gets. */
export type HookContext<T, N extends HookName> = Parameters<NonNullable<CacheHooks<T>[N]>>[0]

export const HOOK_NAMES: readonly HookName[] = [
  'onHit',
  'onMiss',
  'onSet',
  'onEvict',
  'onExpire',
  'onDelete',
  'onLoad',
  'onError',
]
