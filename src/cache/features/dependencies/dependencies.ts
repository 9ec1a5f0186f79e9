// `trackDependencies`: a load notes the cached calls that its loader makes, and a delete that matches a note takes the entry.
import type { Cache } from '../../entries/cache.js'
import type { ReadWatcher } from '../../entries/seams.js'
import {
  applyRule,
  configuration,
  dependentCaches,
  hasAsyncContext,
  inForce,
  warnOfUntracked,
} from '../../process/index.js'
import { NO_TAGS, type Rule } from '../../rules/index.js'
import { publishNow } from '../../tier/fleet.js'
import { noteEntry, noteWholeCache, readersOf } from './notes.js'
import { LoadTracker, RelayTracker } from './tracker.js'

export const dependencies: Omit<ReadWatcher<Cache<unknown>>, 'onSet'> = {
  onHit: noteEntry,
  onBypass: noteWholeCache,

  onWait(cache, load) {
    const readers = readersOf(cache)
    if (readers === undefined) return
    load.tracker ??= new RelayTracker(load)
    // The result's tags follow at the end. No delete reaches a detached load, so its readers cannot wait for them.
    const note = load.asNote(undefined)
    const known = note.unknown && !load.detached ? load.asNote(NO_TAGS) : note
    for (const reader of readers) {
      load.tracker.waiters.add(reader)
      reader.note(known)
      if (reader instanceof LoadTracker) reader.onWaitFor?.(load.tracker)
    }
  },

  trackerFor(cache, load) {
    if (inForce.trackDependencies(cache.settings) === true) return new LoadTracker(load, cache)
    // What is built from a lagging result must not be stored either, which takes a scope but no notes.
    const hearsOfLag = configuration.longestLag > 0 && cache.group !== undefined && hasAsyncContext()
    return hearsOfLag ? new RelayTracker(load, []) : undefined
  },

  callerName: ({ settings }) =>
    inForce.trackDependencies(settings) === undefined ? settings.name : undefined,

  // Other processes could share a value built from their old entry. But where `set` is how a cache is filled, it outdates nothing.
  concernsFleet({ settings, store, loads }, change) {
    const isFill = change === 'set' && store.idsAreKeys && loads === undefined
    return !isFill && (settings.trackDependencies ?? configuration.isTracking)
  },

  onLocalChange(cache, rule, isPublished) {
    const forDependents: Rule = { ...rule, dependents: true }
    const hasDependents = dependentCaches(cache.label).length > 0
    if (hasDependents) void applyRule(forDependents, cache.registered)
    // The tier may hold a dependent that this process has yet to see.
    const mayBeInTier = hasDependents || (configuration.isTracking && configuration.hasShared)
    if (mayBeInTier && !isPublished) void publishNow(forDependents)
  },

  onDeleted({ settings: { name } }) {
    if (name !== undefined) warnOfUntracked([name])
  },
}
