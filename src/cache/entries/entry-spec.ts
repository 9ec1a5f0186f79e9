import { badOption, describe, toMilliseconds, toTags, type WriteOptions } from '../options/index.js'
import { configuration, defaultLimits } from '../process/index.js'
import type { Dependency } from '../rules/index.js'
import type { Metadata } from '../store/store.js'
import { COPIED, copy, type Footprint, footprintOf, isResponse } from '../values/index.js'
import type { Cache } from './cache.js'

/** How a value is to be stored, once all of the user's functions have had their say. */
export interface EntrySpec extends Metadata {
  /** In milliseconds. At 0 or less, nothing is stored and the old entry goes. */
  readonly ttl: number
  /** The memory of the value as it is stored. `toStoredValue` fills it in, under `maxBytes`. */
  footprint?: Footprint
}

/** Runs `ttl`, `tags` and `sizeCalculation`. Any of them may throw; the cache is not changed. */
export function toEntrySpec<T>(
  cache: Cache<T>,
  key: string,
  value: T,
  options: WriteOptions<T>,
  flags: number,
): EntrySpec {
  const { ttl: usualTtl, jitter, clone, sizeCalculation } = cache.settings
  const setting = options.ttl ?? usualTtl ?? defaultLimits().ttl
  const ttl = typeof setting === 'number' ? setting : computedTtl(cache, setting(value))
  if (ttl <= 0) return { flags, ttl, weight: 0, tags: undefined }
  return {
    flags: clone !== undefined || isResponse(value) ? flags | COPIED : flags,
    ttl: jitter === 0 ? ttl : ttl * (1 - jitter * Math.random()),
    weight: sizeCalculation === undefined ? 0 : checkedWeight(cache, sizeCalculation(value, key)),
    tags: typeof options.tags === 'function' ? toTags(cache.label, options.tags(value)) : options.tags,
  }
}

/** How long a value lives that was built from an expired one. */
const BUILT_FROM_STALE_MS = 1000

/** Adds what only some entries have. */
export function withExtras<T>(
  cache: Cache<T>,
  spec: EntrySpec,
  partition: string | undefined,
  dependsOn: readonly Dependency[] | undefined,
): EntrySpec {
  const verifies = cache.settings.verify ?? configuration.current.verify
  if (partition === undefined && dependsOn === undefined && !verifies) return spec
  const ttl = dependsOn?.some(({ stale }) => stale) ? Math.min(spec.ttl, BUILT_FROM_STALE_MS) : spec.ttl
  return { ...spec, ttl, extras: { partition, dependsOn, storedAt: verifies ? Date.now() : undefined } }
}

/** What the store is to hold for a value: the value itself, or a copy. It may throw, as `clone` may. */
export function toStoredValue<T>(cache: Cache<T>, value: T, spec: EntrySpec): T {
  const kept = spec.flags & COPIED ? copy(value, cache.settings.clone) : value
  const { maxBytes } = cache
  // Here and not in `write`, since looking into a proxy runs the user's code.
  if (maxBytes !== Infinity && spec.ttl > 0) spec.footprint = footprintOf(kept, maxBytes)
  return kept
}

function computedTtl<T>(cache: Cache<T>, result: unknown): number {
  const ttl = toMilliseconds(result)
  if (Number.isNaN(ttl)) throw badOption(cache.label, 'the result of ttl', 'a duration', result)
  return ttl
}

function checkedWeight<T>(cache: Cache<T>, weight: number): number {
  if (Number.isFinite(weight) && weight >= 0) return weight
  throw new RangeError(
    `${cache.label}: sizeCalculation must return a finite, non-negative number, got ${describe(weight)}`,
  )
}
