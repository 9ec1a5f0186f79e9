import type { Cache } from './cache.js'
import { toMilliseconds } from './duration.js'
import { badOption, describe } from './errors.js'
import { isResponse } from './response.js'
import { defaultLimits, NO_TERMS, type Terms, toTags } from './settings.js'
import type { Traits } from './store/store.js'
import { COPIED, copy } from './values.js'

/** How a value is to be stored, once all of the user's functions have had their say. */
export interface Draft extends Traits {
  /** In milliseconds. At 0 or less, nothing is stored and the old entry goes. */
  readonly ttl: number
}

/** Runs `ttl`, `tags` and `sizeCalculation`. Any of them may throw; the cache is not changed. */
export function toDraft<T>(cache: Cache<T>, key: string, value: T, terms: Terms<T>, flags: number): Draft {
  const { settings } = cache
  // Most writes are alike. Sharing their draft spares the collector, which a busy Map already keeps at work.
  if (settings.usualDraft !== undefined && terms === NO_TERMS && flags === 0 && !isResponse(value)) {
    return settings.usualDraft
  }
  return ownDraft(cache, key, value, terms, flags)
}

/** What the store is to hold for a value: the value itself, or a copy. It may throw, as `clone` may. */
export function toKept<T>(cache: Cache<T>, value: T, draft: Draft): T {
  return draft.flags & COPIED ? copy(value, cache.settings.clone) : value
}

function ownDraft<T>(cache: Cache<T>, key: string, value: T, terms: Terms<T>, flags: number): Draft {
  const { ttl: usualTtl, jitter, clone, sizeCalculation } = cache.settings
  const setting = terms.ttl ?? usualTtl ?? defaultLimits().ttl
  const ttl = typeof setting === 'number' ? setting : computedTtl(cache, setting(value))
  if (ttl <= 0) return { flags, ttl, weight: 0, tags: undefined }
  return {
    flags: clone !== undefined || isResponse(value) ? flags | COPIED : flags,
    ttl: jitter === 0 ? ttl : ttl * (1 - jitter * Math.random()),
    weight: sizeCalculation === undefined ? 0 : checkedWeight(cache, sizeCalculation(value, key)),
    tags: typeof terms.tags === 'function' ? toTags(cache.label, terms.tags(value)) : terms.tags,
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
