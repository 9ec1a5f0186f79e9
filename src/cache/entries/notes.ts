// Tells the loads that a call is made for what it has read.
import type { Correctness } from '../options/index.js'
import {
  currentReaders,
  inForce,
  mayBeInLoad,
  nextSerial,
  noteUntrackedCall,
  type Reader,
} from '../process/index.js'
import { type Dependency, NO_TAGS, wholeCache } from '../rules/index.js'
import type { Id } from '../store/policy.js'
import type { Store } from '../store/store.js'
import { isLagging } from '../tier/fleet.js'
import type { RunningLoads } from './running-loads.js'

/** What a note is taken from. */
interface Source {
  readonly settings: { readonly name: string | undefined; readonly keyStart: string | undefined }
  readonly store: Store
  readonly loads: RunningLoads | undefined
}

/** The loads that follow a call to this cache. A delete cannot name a cache without a name, so none follows that. */
export function readersOf({ settings: { name } }: Source): readonly Reader[] | undefined {
  if (!mayBeInLoad() || name === undefined) return undefined
  noteUntrackedCall(name)
  return currentReaders()
}

/** The call was answered from the entry in `slot`. */
export function noteEntry(source: Source, slot: number, readers = readersOf(source)): void {
  if (readers === undefined) return
  const { store, loads } = source
  const { partition, dependsOn = [] } = store.extras?.[slot] ?? {}
  const dependency: Dependency = {
    cache: source.settings.name as string,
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
export function noteLookup(source: Source, found: number, key: string, partition?: string): void {
  const readers = readersOf(source)
  if (readers === undefined) return
  if (found > 0) noteEntry(source, found, readers)
  else
    for (const reader of readers)
      reader.note({ cache: source.settings.name as string, key, tags: NO_TAGS, partition })
}

/** What the call read of the cache is not known. */
export function noteWholeCache(source: Source & { readonly settings: Correctness }): void {
  const readers = readersOf(source)
  if (readers === undefined) return
  const dependency = wholeCache(source.settings.name as string, source.settings.keyStart ?? '')
  const lag = inForce.sourceLag(source.settings)
  const lags = lag && isLagging({ ...dependency, dependsOn: [dependency] }, lag)
  for (const reader of readers) {
    reader.note(dependency)
    if (lags) reader.markLagging()
  }
}
