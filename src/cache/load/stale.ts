import type { Cache } from '../entries/cache.js'
import type { Id } from '../store/policy.js'
import { FRESH_ONLY, ignoreRejection, isThenable } from '../values/index.js'

const FIRST_RETRY_MS = 1000
const LONGEST_RETRY_MS = 30_000

/** Whether the expired entry in `slot` is still within `window` milliseconds of its deadline. */
function isWithin<T>({ store }: Cache<T>, slot: number, window: number): boolean {
  return window > 0 && Date.now() <= store.deadlineOf(slot) + window && !(store.flags[slot] & FRESH_ONLY)
}

/** The slot of the expired entry that `staleIfError` lets stand in for a failed load, or 0. */
export function fallbackSlot<T>(cache: Cache<T>, id: Id): number {
  const { staleIfError } = cache.settings
  const slot = staleIfError === 0 ? 0 : -cache.find(id)
  return slot > 0 && isWithin(cache, slot, staleIfError) ? slot : 0
}

/** Whether the entry's loader failed so recently that it is left in peace. */
export function isBackingOff<T>(cache: Cache<T>, slot: number): boolean {
  const backoff = cache.store.extras?.[slot]?.backoff
  return backoff !== undefined && Date.now() < backoff.retryAt
}

/** Whether the expired entry in `slot` answers a call at once: while it is refreshed, or while its loader fails. */
export function mayServeStale<T>(
  cache: Cache<T>,
  slot: number,
  isLoading: boolean,
  isChecked: boolean,
): boolean {
  const { staleWhileRevalidate, staleIfError } = cache.settings
  const failing =
    isBackingOff(cache, slot) || (isLoading && cache.store.extras?.[slot]?.backoff !== undefined)
  return (
    (isChecked && isWithin(cache, slot, staleWhileRevalidate)) ||
    (failing && isWithin(cache, slot, staleIfError))
  )
}

/** After a failed load: drops the entry if the error is there to stay, and otherwise spaces out the retries. */
export function afterError<T>(cache: Cache<T>, id: Id, error: unknown): void {
  const isThereToStay = !isTransient(cache, error)
  const found = cache.find(id)
  if (isThereToStay && found !== 0) cache.expire(Math.abs(found), 'prune')
  else if (found < 0 && cache.settings.grace > 0) backOff(cache, -found)
}

function isTransient<T>(cache: Cache<T>, error: unknown): boolean {
  try {
    const answer = cache.settings.isTransient === undefined || cache.settings.isTransient(error)
    if (!isThenable(answer)) return Boolean(answer)
    ignoreRejection(answer)
    throw new TypeError('isTransient gave a promise. It has to answer at once: remove "async".')
  } catch (thrown) {
    cache.reportError('isTransient failed, so no stale value covers the error', undefined, thrown)
    return false
  }
}

/** Logs an error that a stale value keeps from all callers. */
export function reportCovered<T>(cache: Cache<T>, error: unknown): void {
  cache.reportError(
    'a load failed behind a stale value, which callers got in place of the error',
    undefined,
    error,
  )
  const statuses = [error, Object(error).response].flatMap((each) => [each?.status, each?.statusCode])
  const status = statuses.find((each) => each >= 400 && each < 500)
  if (status === undefined || cache.settings.isTransient !== undefined) return
  cache.warnOnce(
    'transient',
    `a stale value covers an error with status ${status}, so what was revoked or removed may still be served. ` +
      'Give the cache an "isTransient" function that returns false for such errors.',
  )
}

function backOff<T>({ store, settings: { grace } }: Cache<T>, slot: number): void {
  const failures = (store.extras?.[slot]?.backoff?.failures ?? 0) + 1
  // A short stale window still gets a few retries.
  const delay = Math.min(Math.min(FIRST_RETRY_MS, grace / 10) * 2 ** (failures - 1), LONGEST_RETRY_MS)
  store.extrasOf(slot).backoff = { failures, retryAt: Date.now() + delay }
}
