import type { Cache } from '../entries/cache.js'
import { toEntry } from '../entries/entry.js'
import { ABSENT, type LoadRequest } from '../entries/request.js'
import type { Entry, Tracked } from '../entries/seams.js'
import { toTags } from '../options/index.js'
import type { SharedEntry } from '../tier/fleet.js'
import { ignoreRejection, isColdObservable, isSingleUse, isThenable, PROMISED } from '../values/index.js'

const NOT_STORED =
  'a loaded value could not be stored. Check "ttl", "tags", "cacheIf", "equals", "sizeCalculation" and "clone"'

/** A loaded value, once all of the user's functions have had their say. */
interface Prepared<T> {
  /** What callers get. */
  value: T
  /** Whether that is for the first caller alone. */
  isPrivate: boolean
  /** Absent if it is not to be stored. */
  entry: Entry<T> | undefined
}

/** A load whose value has arrived. */
interface Arrived<T> extends Tracked {
  readonly request: LoadRequest<T>
  readonly previous?: { value: T } | undefined
}

/** Runs the user's functions on a value from the loader or the tier. It changes nothing in the cache, and never throws. */
export function prepare<T>(cache: Cache<T>, load: Arrived<T>, loaded: T, shared?: SharedEntry): Prepared<T> {
  const prepared: Prepared<T> = { value: loaded, isPrivate: false, entry: undefined }
  if (loaded === ABSENT) return prepared
  const { request, previous, detached } = load
  try {
    prepared.isPrivate = isUnshareable(cache, loaded) || (request.isPrivate?.(loaded) ?? false)
    if (prepared.isPrivate || detached) return prepared
    const value = previous !== undefined && request.equals?.(previous.value, loaded) ? previous.value : loaded
    prepared.value = value
    if (shared === undefined && !isWanted(cache, request, value)) return prepared
    const entry = toEntry(cache, request, value, shared ?? request.options, load.ended ? PROMISED : 0)
    // An entry from the tier keeps the time it has left, with no second jitter.
    if (shared !== undefined) entry.ttl = shared.ttl
    load.tracker?.amend?.(entry)
    entry.cost = cache.features.weigher.costOf(cache, request, entry)
    prepared.entry = entry
  } catch (error) {
    // A value that cannot be copied must not be shared either.
    prepared.isPrivate ||= cache.settings.clone !== undefined
    cache.reportError(NOT_STORED, request.key, error)
  }
  return prepared
}

/** The tags of a value that is not stored, for the loads that read it. Nothing if they cannot be told. */
export function tagsOfUnstored<T>(
  cache: Cache<T>,
  { options: { tags } }: LoadRequest<T>,
  value: T,
): readonly string[] | undefined {
  try {
    return typeof tags === 'function' && value !== ABSENT ? toTags(cache.label, tags(value)) : undefined
  } catch {
    return undefined
  }
}

function isUnshareable<T>(cache: Cache<T>, value: T): boolean {
  if (isColdObservable(value)) {
    cache.warnOnce(
      'observable',
      'it stores an Observable, so each subscriber runs the work again. Return firstValueFrom() of it.',
    )
  }
  if (!isSingleUse(value)) return false
  cache.warnOnce(
    'stream',
    'a stream or iterator can be read only once, so it is not stored. Collect it into an array or a Buffer, and return that.',
  )
  return true
}

function isWanted<T>(cache: Cache<T>, { options: { cacheIf } }: LoadRequest<T>, value: T): boolean {
  const answer: unknown = cacheIf === undefined || cacheIf(value)
  if (!isThenable(answer)) return Boolean(answer)
  ignoreRejection(answer)
  cache.warnOnce(
    'cacheIf',
    'cacheIf gave a promise, so nothing is stored. It has to answer at once: remove "async".',
  )
  return false
}
