import { parseByteLimit } from './bytes.js'
import {
  booleanOrFunction,
  type Checked,
  checkOptionNames,
  checkOptions,
  oneOf,
  optional,
  optionalFunction,
  optionalText,
  parseFraction,
  toNumber,
} from './checks.js'
import { asksEachCall, CORRECTNESS_CHECKS, type CorrectnessOptions } from './correctness.js'
import { type Duration, parseDuration } from './duration.js'
import { badOption, CacheConfigError, describe } from './errors.js'
import { type CacheHooks, HOOK_NAMES } from './hooks.js'
import type { CommonOptions, LoadOptions } from './types.js'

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

/** The options that every kind of cache has, with their defaults. For an absent limit, `defaults` decide at each use. */
const CHECKS = {
  name: optionalText,
  ttl: optionalTtl,
  maxSize: optional(toMaxSize),
  maxBytes: optional(parseByteLimit),
  maxWeight: optional(toLimit, Infinity),
  sizeCalculation: optionalFunction,
  hooks: optional(toHooks),
  policy: optional(oneOf('lru', 'adaptive'), 'lru' as const),
  staleWhileRevalidate: optional(parseDuration, 0),
  staleIfError: optional(parseDuration, 0),
  isTransient: optionalFunction,
  softTimeout: optional(toTimeLimit, Infinity),
  timeout: optional(toTimeLimit, Infinity),
  jitter: optional(parseFraction, 0),
  clone: optional(booleanOrFunction),
  shared: optional(oneOf(true, false), false),
  source: optional(oneOf(true, false), true),
  ...CORRECTNESS_CHECKS,
}

/** The options that hold the user's functions, whose types the table does not know. */
type Callbacks = 'ttl' | 'sizeCalculation' | 'hooks' | 'isTransient' | 'clone'

/** Checked options, in milliseconds, with Infinity for "no limit". Caches of one method share them. */
export interface Settings<T> extends Omit<Checked<typeof CHECKS>, Callbacks> {
  readonly ttl: TtlSetting<T> | undefined
  readonly sizeCalculation: CommonOptions<T>['sizeCalculation']
  readonly hooks: CacheHooks<T> | undefined
  readonly isTransient: CommonOptions['isTransient']
  readonly clone: true | ((value: T) => T) | undefined
  /** How long an expired entry is kept for stale serving. */
  readonly grace: number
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
export const CACHE_OPTIONS: readonly string[] = Object.keys(CHECKS)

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
  const checked = checkOptions(owner, options, CHECKS) as Settings<T>
  const { ttl, maxBytes = Infinity, softTimeout, timeout, clone } = checked
  const isWeighed = toNumber(options.maxWeight ?? 0) !== 0
  if (isWeighed && checked.sizeCalculation === undefined) {
    throw new CacheConfigError(
      `${owner}: sizeCalculation is required when maxWeight is greater than 0. Give a function that weighs an entry, or use maxBytes`,
    )
  }
  if (softTimeout > timeout && softTimeout !== Infinity) {
    const expected = `at most timeout (${timeout} ms), which ends the load`
    throw badOption(owner, 'softTimeout', expected, options.softTimeout)
  }
  const looksAtValue = checked.jitter || clone || isWeighed || checked.verify
  return {
    ...checked,
    maxSize: checked.maxSize ?? (maxBytes === Infinity ? undefined : Infinity),
    sizeCalculation: isWeighed ? checked.sizeCalculation : undefined,
    clone: clone || undefined,
    grace: Math.max(checked.staleWhileRevalidate, checked.staleIfError),
    asksEachCall: asksEachCall(checked),
    plainTtl: typeof ttl === 'number' && !looksAtValue ? ttl : undefined,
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
    ttl: optionalTtl(owner, 'ttl', options.ttl),
    tags: optionalTags(owner, 'tags', options.tags),
    cacheIf: optionalFunction(owner, 'cacheIf', options.cacheIf),
  }
}

/** Checks a `tags` option. The result of a function is checked at each use. */
export function optionalTags<F>(owner: string, _option: string, tags: F): F | readonly string[] | undefined {
  if (tags == null) return undefined
  return typeof tags === 'function' ? tags : toTags(owner, tags)
}

/** Checks a list of tags, and gives a copy that the caller cannot change. */
export function toTags(owner: string, tags: unknown): readonly string[] {
  if (!Array.isArray(tags)) throw badOption(owner, 'tags', 'an array of strings', tags)
  const at = tags.findIndex((tag) => typeof tag !== 'string')
  if (at < 0) return [...tags]
  throw new CacheConfigError(`${owner}: tags must be an array of strings, but it holds ${describe(tags[at])}`)
}

function optionalTtl<T>(owner: string, option: string, ttl: unknown): TtlSetting<T> | undefined {
  if (ttl == null) return undefined
  return typeof ttl === 'function' ? (ttl as TtlSetting<T>) : toTimeLimit(owner, option, ttl)
}

function toTimeLimit(owner: string, option: string, value: unknown): number {
  return parseDuration(owner, option, value) || Infinity
}

function toLimit(owner: string, option: string, value: unknown): number {
  const limit = toNumber(value)
  if (limit >= 0) return limit || Infinity
  throw badOption(owner, option, 'a non-negative number (0 for no limit)', value)
}

/** Checks a `maxSize`, and gives a whole number from 1 up, or Infinity for 0. */
export function toMaxSize(owner: string, option: string, value: unknown): number {
  return Math.max(1, Math.floor(toLimit(owner, option, value)))
}

function toHooks(owner: string, option: string, hooks: unknown): unknown {
  // An instance of a class that implements the hooks has fields of its own beside them.
  const isInstance = typeof hooks === 'object' && Object.getPrototypeOf(hooks) !== Object.prototype
  if (!isInstance) checkOptionNames(`${owner}: ${option}`, hooks, HOOK_NAMES)
  for (const name of HOOK_NAMES)
    optionalFunction(owner, `${option}.${name}`, (hooks as CacheHooks<never>)[name])
  return hooks
}
