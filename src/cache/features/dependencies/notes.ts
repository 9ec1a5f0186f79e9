// Tells the loads that a call is made for what it has read.
import type { Cache } from '../../entries/cache.js'
import {
  currentReaders,
  mayBeInLoad,
  nextSerial,
  noteUntrackedCall,
  type Reader,
} from '../../process/index.js'
import { type Dependency, NO_TAGS, subjectOf, wholeCache } from '../../rules/index.js'
import type { Id } from '../../store/policy.js'
import { lagGuard } from '../source-lag/lag.js'
import { noteKeyStart } from './usual-reads.js'

/** The loads that take note of a call to this cache. None does if it has no name, as no delete could name it. */
export function readersOf({ settings: { name, keyStart } }: Cache<unknown>): readonly Reader[] | undefined {
  if (!mayBeInLoad() || name === undefined) return undefined
  noteUntrackedCall(name)
  noteKeyStart(name, keyStart)
  return currentReaders()
}

/** The call was answered from the entry in `slot`. */
export function noteEntry(cache: Cache<unknown>, slot: number): void {
  const readers = readersOf(cache)
  if (readers === undefined) return
  const { store, loads } = cache
  const { partition, dependsOn = [] } = store.extras?.[slot] ?? {}
  const dependency: Dependency = {
    cache: cache.label,
    key: store.keyOf(slot),
    tags: store.tagIndex?.tagsOf(slot) ?? NO_TAGS,
    partition,
    stale: Date.now() > store.deadlineOf(slot) || undefined,
  }
  const isOutdated = loads?.get(store.ids[slot] as Id)?.isRefresh
  for (const reader of readers) {
    reader.note(dependency)
    for (const each of dependsOn) reader.note(each)
    if (isOutdated) reader.outdate(nextSerial())
  }
}

/** The call looked for `key` and loads nothing. `found` is what `find` gave. */
export function noteLookup(cache: Cache<unknown>, found: number, key: string, partition?: string): void {
  if (found > 0) noteEntry(cache, found)
  else if (mayBeInLoad())
    for (const reader of readersOf(cache) ?? [])
      reader.note({ cache: cache.label, key, tags: NO_TAGS, partition })
}

/** What the call read of the cache is not known. */
export function noteWholeCache(cache: Cache<unknown>): void {
  const readers = readersOf(cache)
  if (readers === undefined) return
  const dependency = wholeCache(cache.label, cache.settings.keyStart ?? '')
  const lags = lagGuard(cache)?.(subjectOf(dependency)) === false
  for (const reader of readers) {
    reader.note(dependency)
    if (lags) reader.markLagging()
  }
}
