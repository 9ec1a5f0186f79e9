import type { ByteSize } from './bytes.js'
import type { Numeric } from './checks.js'
import type { CorrectnessOptions } from './correctness.js'
import type { Duration } from './duration.js'
import type { CacheHooks } from './hooks.js'

/** A duration (0: no limit), or a function that gives one for each value (0 or less: do not store). */
export type Ttl<T> = Duration | ((value: T) => Duration)

/** Options of a cache. */
export type CacheOptions<T = unknown> = CommonOptions<T> &
  // biome-ignore lint/suspicious/noExplicitAny: `bypass` gets the key, but a decorator has to accept these options too
  Omit<CorrectnessOptions<any[]>, 'partition'>

/** The options that mean the same for every kind of cache. */
export type CommonOptions<T = unknown> = {
  /** The name in stats and metrics. Only a cache with a name is reached by `invalidate` and the plugin. */
  name?: string
  /** How long an entry lives, counted from when it is stored. Default 5 minutes; 0 for no limit. */
  ttl?: Ttl<T>
  /** The most entries. Default 100, or no limit with `maxBytes` or `maxTotalBytes`; 0 for no limit. */
  maxSize?: Numeric
  /** The most memory, by a built-in estimate: bytes, or text such as `'64mb'`. Default 0: no limit. */
  maxBytes?: ByteSize
  /** The most total weight, in the units of `sizeCalculation`. Default 0: no limit. */
  maxWeight?: Numeric
  /** The weight of one entry: a finite number, 0 or more. Needed with `maxWeight`. */
  sizeCalculation?: (value: T, key: string) => number
  /** Observers of hits, misses, loads and removals. */
  hooks?: CacheHooks<T>
  /** Which entry is evicted. Default `'lru'`; `'adaptive'` resists scans. */
  policy?: 'lru' | 'adaptive'
  /** For this long after expiry, answer at once and refresh in the background. Default 0. */
  staleWhileRevalidate?: Duration
  /** For this long after expiry, answer a failed load with the last value. Default 0. */
  staleIfError?: Duration
  /** Whether a stale value may cover this error. If not, the caller gets the error and the entry goes. Default: all. */
  isTransient?(error: unknown): boolean
  /** How long a caller waits before it gets the stale value or a `CacheTimeoutError`. The load runs on. Default 0: no limit. */
  softTimeout?: Duration
  /** How long a load may take. It then fails with a `CacheTimeoutError`, and its result is dropped. Default 0: no limit. */
  timeout?: Duration
  /** The largest fraction, from 0 to 1, by which each TTL is randomly shortened. Default 0. */
  jitter?: Numeric
  /** Give each caller its own copy: `true` for a deep one, or a function. Default `false`. */
  clone?: boolean | ((value: T) => unknown)
  /** Keep values in the attached tier too, for the whole fleet. Needs a `name`. Default `false`. */
  shared?: boolean
  /** `false`: live by the TTL and by deletes, whatever an attached source says has changed. Default `true`. */
  source?: boolean
}

/** Options of one `set`. */
export type SetOptions<T = unknown> = {
  /** This entry's TTL, in place of the cache's. */
  ttl?: Ttl<T>
  /** Tags to store the entry under, fixed or computed from the value. */
  tags?: readonly string[] | ((value: T) => readonly string[])
}

/** Options of one `getOrSet` or `getOrSetMany`. A call that joins a running load does not use its own. */
export type LoadOptions<T = unknown> = SetOptions<T> & {
  /** Whether to store the loaded value. Its callers get it either way. */
  cacheIf?: (value: T) => boolean
}

/** What a loader is given. */
export interface LoadContext {
  /** Aborts when the load outlasts `timeout`. */
  readonly signal: AbortSignal
}

/** The limits for decorators that name none. */
export type CacheDefaults = {
  /** Default 5 minutes; 0 for no limit. */
  ttl?: Duration
  /** Default 100, or no limit with `maxBytes` or `maxTotalBytes`; 0 for no limit. */
  maxSize?: Numeric
  /** For each cache: bytes, or text such as `'64mb'`. Default 0: no limit. */
  maxBytes?: ByteSize
}
