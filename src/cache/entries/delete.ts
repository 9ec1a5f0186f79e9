// A cache's own deletes, and how they and its sets reach beyond it.

import type { DeleteSource } from '../options/index.js'
import {
  applyRule,
  areChangesWatched,
  atOnce,
  callContext,
  currentTransaction,
  inForce,
  recentDeletes,
  type Steps,
} from '../process/index.js'
import { Matcher, type Rule } from '../rules/index.js'
import type { EntryAddress } from '../store/address.js'
import { SMALL_STORE } from '../store/candidates.js'
import type { Id } from '../store/policy.js'
import { isInFleet, publishRule, type SharedWrite } from '../tier/fleet.js'
import type { Cache } from './cache.js'
import type { Change } from './seams.js'
import { Sweep } from './sweep.js'

/** Deletes one entry, in every partition, and detaches its load. Says whether there was an entry. */
export function deleteEntry<T>(cache: Cache<T>, address: EntryAddress, source: DeleteSource): boolean {
  const { id, key } = address
  if (address.ambiguous || isPartitioned(cache)) return deleteMatching(cache, { keys: [key] }, source) > 0
  const slot = cache.store.slots.get(id)
  cache.outdate(id)
  if (slot !== undefined) cache.deleteSlot(slot, source)
  if (mayConcernOthers(cache)) propagate(cache, { keys: [key] }, 'delete')
  cache.hooks?.flush()
  if (slot !== undefined) cache.features.reads.onDeleted(cache)
  return slot !== undefined
}

/** Like `deleteEntry`, for all that the rule matches. Gives how many entries went. */
export function deleteMatching<T>(cache: Cache<T>, rule: Rule, source: DeleteSource): number {
  const before = cache.counters.deletes
  // First, since this cache's hooks may read the others.
  propagate(cache, rule, 'delete')
  const byOthers = Math.max(0, cache.counters.deletes - before)
  const deleted = byOthers + deleteHere(cache, new Matcher({ ...rule, cache: cache.ruleName }), source)
  if (deleted > 0) cache.features.reads.onDeleted(cache)
  return deleted
}

/** Before a `set` or `refresh`: deletes the other entries of this key, as partitions can hold several for one call. */
export function deleteSameKey<T>(cache: Cache<T>, { id, key, partition }: EntryAddress): void {
  if (isPartitioned(cache))
    deleteHere(cache, new Matcher({ keys: [key], partition }).withReach('named'), 'delete', id)
}

/** Applies a rule to this cache alone, to the end. Gives how many entries went. */
export function deleteHere<T>(cache: Cache<T>, matcher: Matcher, source: DeleteSource, spared?: Id): number {
  const begun = hideMatches(cache, matcher, source, spared)
  return typeof begun === 'number' ? begun : atOnce(begun)
}

/** Makes a rule take effect in one cache. Gives how many entries went, or the steps that remove the hidden ones. */
export function hideMatches<T>(
  cache: Cache<T>,
  matcher: Matcher,
  source: DeleteSource,
  spared?: Id,
): number | Steps<number> {
  const { store, loads, watcher } = cache
  if (loads !== undefined) for (const load of loads.values()) load.consider(matcher)
  const keyStart = cache.settings.keyStart ?? ''
  const keys = store.idsAreKeys && store.noteIndex === undefined ? matcher.fewKeys : undefined
  if (keys === undefined) watcher?.onDeleteMatching(matcher, keyStart)
  else for (const key of keys) watcher?.onDelete(key)
  if (!(keys?.some((key) => store.slots.get(key) !== undefined) ?? store.mayMatch(matcher, keyStart)))
    return 0
  const { size } = store
  if (matcher.all && !cache.hooks?.wants('onDelete')) {
    store.clear()
    cache.counters.deletes += size
    return size
  }
  // Its own keys need no search, and no index, for a rule that can only match its entries' notes.
  const isNamed = matcher.tags.size > 0 || matcher.mayMatchKeysFrom(keyStart)
  const sweep = new Sweep(cache, isNamed ? matcher : matcher.withReach('dependents'), source)
  if (spared !== undefined) sweep.spare(store.slots.get(spared) ?? 0)
  return size <= SMALL_STORE ? atOnce(sweep.steps()) : sweep.steps()
}

/** A quick test that spares most changes of one key the call of `propagate`. */
export function mayConcernOthers<T>(cache: Cache<T>): boolean {
  return cache.link !== undefined || callContext.openScopes > 0 || areChangesWatched()
}

/** Takes a cache's own change to the log of deletes, to other caches, to a transaction's end, and to the fleet. */
export function propagate<T>(cache: Cache<T>, given: Rule, change: Change, write?: SharedWrite): void {
  const { features, group } = cache
  // Nothing can refer to a cache without a name, but for its own guards and the tags of its own loads.
  if (group === undefined && given.tags === undefined && features.guardFor(cache) === undefined) return
  const rule: Rule = { ...given, cache: cache.ruleName }
  recentDeletes.add(rule, change !== 'refresh')
  if (group === undefined) return
  const travels = isInFleet() && (cache.link !== undefined || features.reads.concernsFleet(cache, change))
  const isPublished = travels || (change === 'delete' && currentTransaction() !== undefined)
  if (travels) void applyRule(rule, cache.registered)
  else features.reads.onLocalChange(cache, rule, isPublished)
  if (isPublished) void publishRule(rule, write)
}

function isPartitioned<T>({ store, settings }: Cache<T>): boolean {
  return !store.idsAreKeys && (store.hasPartitions || Boolean(inForce.partition(settings)))
}
