import { badOption, describe, toMilliseconds, toTags, type WriteOptions } from '../options/index.js'
import { defaultLimits } from '../process/index.js'
import type { EntryAddress } from '../store/address.js'
import { COPIED, copy, isResponse, WEAK } from '../values/index.js'
import type { Cache } from './cache.js'
import type { Entry } from './seams.js'

/** Runs `ttl`, `tags`, `sizeCalculation` and `clone`. Any of them may throw; the cache is not changed. */
export function toEntry<T>(
  cache: Cache<T>,
  { key, partition, anchors }: EntryAddress,
  value: T,
  options: WriteOptions<T>,
  flags: number,
): Entry<T> {
  const { ttl: usualTtl, jitter, clone, sizeCalculation } = cache.settings
  const setting = options.ttl ?? usualTtl ?? defaultLimits().ttl
  const ttl = typeof setting === 'number' ? setting : computedTtl(cache, setting(value))
  if (ttl <= 0) return { flags, ttl, weight: 0, tags: undefined, extras: undefined, cost: undefined, value }
  const isCopied = clone !== undefined || isResponse(value)
  const storedAt = cache.features.hits.isWatching(cache) ? Date.now() : undefined
  return {
    flags: flags | (isCopied ? COPIED : 0) | (anchors === undefined ? 0 : WEAK),
    ttl: jitter === 0 ? ttl : ttl * (1 - jitter * Math.random()),
    weight: sizeCalculation === undefined ? 0 : checkedWeight(cache, sizeCalculation(value, key)),
    tags: typeof options.tags === 'function' ? toTags(cache.label, options.tags(value)) : options.tags,
    extras: (partition ?? storedAt) === undefined ? undefined : { partition, storedAt },
    cost: undefined,
    value: isCopied ? (copy<unknown>(value, clone) as T) : value,
  }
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
