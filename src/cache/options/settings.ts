import { parseByteLimit } from './bytes.js'
import {
  asksEachCall,
  CORRECTNESS_OPTIONS,
  type Correctness,
  type CorrectnessOptions,
  toCorrectness,
} from './correctness.js'
import { type Duration, parseDuration } from './duration.js'
import {
  badOption,
  CacheConfigError,
  checkOptionNames,
  optionalChoice,
  optionalFunction,
  optionalText,
} from './errors.js'
import { type CacheHooks, HOOK_NAMES } from './hooks.js'
import { toNumber } from './number.js'
import type { CacheOptions, CommonOptions, LoadOptions, Ttl } from './types.js'

/** Checked limits, with Infinity for none. */
export interface Limits {
  readonly ttl: number
  readonly maxSize: number
  readonly maxBytes?: number
  /** Replaces `maxSize` for a cache that has no `maxBytes` of its own. Older copies of the package lack both. */
  readonly maxSizeWithBytes?: number
  /** Replaces `maxSize` while there is a `maxTotalBytes`. */
  readonly maxSizeInBudget?: number
}

/** A checked TTL: milliseconds, with Infinity for no limit, or the user's function. */
type TtlSetting<T> = number | ((value: T) => Duration)

/** Checked options, in milliseconds, with Infinity for "no limit". Caches of one method share them. */
export interface Settings<T> extends Correctness {
  readonly name: string | undefined
  /** Absent: the plugin's `defaults` decide, at each use. */
  readonly ttl: TtlSetting<T> | undefined
  readonly maxSize: number | undefined
  readonly maxBytes: number | undefined
  readonly maxWeight: number
  readonly sizeCalculation: ((value: T, key: string) => number) | undefined
  readonly hooks: CacheHooks<T> | undefined
  readonly policy: 'lru' | 'adaptive'
  readonly staleWhileRevalidate: number
  readonly staleIfError: number
  /** How long an expired entry is kept for stale serving. */
  readonly grace: number
  readonly isTransient: ((error: unknown) => unknown) | undefined
  readonly softTimeout: number
  readonly timeout: number
  readonly jitter: number
  readonly clone: true | ((value: T) => T) | undefined
  readonly shared: boolean
  /** False if it ignores the attached sources. */
  readonly source: boolean
  /** Whether one of the cache's own options has a say in each hit. */
  readonly asksEachCall: boolean
  /** The TTL of a `set` with no options, if no option of the cache looks at the value. */
  readonly plainTtl: number | undefined
  /** How all keys start, for a function or a route. Absent for a `MemoryCache`, whose ids are its keys. */
  readonly keyStart: string | undefined
  /** A route counts its bytes, whatever its limits are. */
  readonly isRoute?: boolean
}

/** Checked options of one write or load. */
export interface WriteOptions<T> {
  readonly ttl?: TtlSetting<T> | undefined
  readonly tags?: LoadOptions<T>['tags']
  readonly cacheIf?: LoadOptions<T>['cacheIf']
}

/** The names of the options that `toSettings` checks. */
export const CACHE_OPTIONS: readonly (keyof CommonOptions | keyof CorrectnessOptions)[] = [
  'name',
  'ttl',
  'maxSize',
  'maxBytes',
  'maxWeight',
  'sizeCalculation',
  'hooks',
  'policy',
  'staleWhileRevalidate',
  'staleIfError',
  'isTransient',
  'softTimeout',
  'timeout',
  'jitter',
  'clone',
  'shared',
  'source',
  ...CORRECTNESS_OPTIONS,
]

/** The names in `SetOptions`. */
export const SET_OPTIONS: readonly string[] = ['ttl', 'tags']
const LOAD_OPTIONS: readonly string[] = [...SET_OPTIONS, 'cacheIf']

/** The limits where neither a cache nor `defaults` names any. */
export const BUILT_IN_LIMITS: Limits = { ttl: 300_000, maxSize: 100, maxSizeInBudget: Infinity }
export const NO_WRITE_OPTIONS: WriteOptions<unknown> = { ttl: undefined, tags: undefined, cacheIf: undefined }

/** Checks the options that every kind of cache has. `owner` is how error messages name the cache. */
export function toSettings<T>(
  owner: string,
  options: CommonOptions<T> & CorrectnessOptions<never>,
  keyStart?: string,
): Settings<T> {
  const maxWeight = toLimit(owner, 'maxWeight', options.maxWeight ?? 0)
  const sizeCalculation = optionalFunction(owner, 'sizeCalculation', options.sizeCalculation)
  const isWeighed = toNumber(options.maxWeight ?? 0) !== 0
  if (isWeighed && sizeCalculation === undefined) {
    throw new CacheConfigError(`${owner}: sizeCalculation is required when maxWeight is greater than 0`)
  }
  const jitter = toNumber(options.jitter ?? 0)
  if (!(jitter >= 0 && jitter <= 1))
    throw badOption(owner, 'jitter', 'a fraction from 0 to 1', options.jitter)
  const staleWhileRevalidate = parseDuration(owner, 'staleWhileRevalidate', options.staleWhileRevalidate ?? 0)
  const staleIfError = parseDuration(owner, 'staleIfError', options.staleIfError ?? 0)
  const timeout = parseDuration(owner, 'timeout', options.timeout ?? 0) || Infinity
  const softTimeout = parseDuration(owner, 'softTimeout', options.softTimeout ?? 0) || Infinity
  if (softTimeout > timeout && softTimeout !== Infinity) {
    throw badOption(
      owner,
      'softTimeout',
      `at most timeout (${timeout} ms), which ends the load`,
      options.softTimeout,
    )
  }
  const ttl = toTtl(owner, options.ttl)
  const clone = toClone(owner, options.clone)
  const maxBytes = options.maxBytes == null ? undefined : parseByteLimit(owner, 'maxBytes', options.maxBytes)
  const maxSize = options.maxSize ?? (maxBytes === undefined || maxBytes === Infinity ? undefined : 0)
  const own = toCorrectness(owner, options)
  return {
    ...own,
    asksEachCall: asksEachCall(own),
    name: optionalText(owner, 'name', options.name),
    ttl,
    maxSize: maxSize === undefined ? undefined : toMaxSize(owner, maxSize),
    maxBytes,
    maxWeight,
    sizeCalculation: isWeighed ? sizeCalculation : undefined,
    hooks: toHooks(owner, options.hooks),
    policy: optionalChoice(owner, 'policy', options.policy, ['lru', 'adaptive']) ?? 'lru',
    staleWhileRevalidate,
    staleIfError,
    grace: Math.max(staleWhileRevalidate, staleIfError),
    isTransient: optionalFunction(owner, 'isTransient', options.isTransient),
    softTimeout,
    timeout,
    jitter,
    clone,
    shared: optionalChoice(owner, 'shared', options.shared, [true, false]) ?? false,
    source: optionalChoice(owner, 'source', options.source, [true, false]) ?? true,
    plainTtl:
      typeof ttl === 'number' && !(jitter || clone || options.maxWeight || own.verify) ? ttl : undefined,
    keyStart,
  }
}

/** Checks the options of one write or load. */
export function toWriteOptions<T>(
  owner: string,
  options: LoadOptions<T> | undefined,
  known = LOAD_OPTIONS,
): WriteOptions<T> {
  if (options === undefined) return NO_WRITE_OPTIONS
  checkOptionNames(owner, options, known)
  return {
    ttl: toTtl(owner, options.ttl),
    tags: optionalTags(owner, options.tags),
    cacheIf: optionalFunction(owner, 'cacheIf', options.cacheIf),
  }
}

/** Checks a `tags` option. The result of a function is checked at each use. */
export function optionalTags<F>(owner: string, tags: F): F | readonly string[] | undefined {
  if (tags == null) return undefined
  return typeof tags === 'function' ? tags : toTags(owner, tags)
}

/** Checks a list of tags, and gives a copy that the caller cannot change. */
export function toTags(owner: string, tags: unknown): readonly string[] {
  if (Array.isArray(tags) && tags.every((tag) => typeof tag === 'string')) return [...tags]
  throw badOption(owner, 'tags', 'an array of strings', tags)
}

function toTtl<T>(owner: string, ttl: Ttl<T> | undefined): TtlSetting<T> | undefined {
  if (ttl == null) return undefined
  return typeof ttl === 'function' ? ttl : parseDuration(owner, 'ttl', ttl) || Infinity
}

function toLimit(owner: string, option: string, value: unknown): number {
  const limit = toNumber(value)
  if (limit >= 0) return limit || Infinity
  throw badOption(owner, option, 'a non-negative number (0 for no limit)', value)
}

/** Checks a `maxSize`, and gives a whole number from 1 up, or Infinity for 0. */
export function toMaxSize(owner: string, value: unknown): number {
  return Math.max(1, Math.floor(toLimit(owner, 'maxSize', value)))
}

function toHooks<T>(owner: string, hooks: CacheHooks<T> | undefined): CacheHooks<T> | undefined {
  if (hooks == null) return undefined
  // An instance of a class that implements the hooks has fields of its own beside them.
  const isInstance = typeof hooks === 'object' && Object.getPrototypeOf(hooks) !== Object.prototype
  if (!isInstance) checkOptionNames(`${owner}: hooks`, hooks, HOOK_NAMES)
  for (const name of HOOK_NAMES) optionalFunction(owner, `hooks.${name}`, hooks[name])
  return hooks
}

function toClone<T>(owner: string, clone: CacheOptions<T>['clone']): Settings<T>['clone'] {
  if (clone === true) return true
  if (clone == null || clone === false) return undefined
  if (typeof clone !== 'function') throw badOption(owner, 'clone', 'a boolean or a function', clone)
  return clone as (value: T) => T
}
