// A cache's own deletes, and how they and its sets reach beyond it.

import { type DeleteSource, otherVersion } from '../options/index.js'
import {
  applyRule,
  atOnce,
  callContext,
  configuration,
  currentTransaction,
  hasDependentCaches,
  hasUntrackedCalls,
  inForce,
  rememberDelete,
  warnOfUntracked,
} from '../process/index.js'
import { Matcher, type Rule } from '../rules/index.js'
import type { EntryAddress } from '../store/address.js'
import type { Id } from '../store/policy.js'
import { isInFleet, publishNow, publishRule, type SharedWrite } from '../tier/fleet.js'
import { Cache } from './cache.js'

type Change = 'delete' | 'set' | 'refresh'

/** Every cache is one of these: `cacheOf` deletes by its methods, which all releases of the package have. */
export class DeletableCache<T> extends Cache<T> {
  delete(id: Id, key: string, source: DeleteSource, ambiguous?: boolean): boolean {
    return deleteEntry(this, { id, key, ambiguous }, source)
  }

  deleteMatching(rule: Rule, source: DeleteSource): number {
    return deleteMatching(this, rule, source)
  }

  /** An earlier release's `cacheOf` calls this before it writes to the store, whose rules it no longer knows. */
  detach(): never {
    throw otherVersion(this.label)
  }
}

/** Deletes one entry, in every partition, and detaches its load. Says whether there was an entry. */
export function deleteEntry<T>(cache: Cache<T>, address: EntryAddress, source: DeleteSource): boolean {
  const { id, key } = address
  if (address.ambiguous || isPartitioned(cache)) return deleteMatching(cache, { keys: [key] }, source) > 0
  const slot = cache.store.slots.get(id)
  cache.outdate(id)
  if (slot !== undefined) cache.deleteSlot(slot, source)
  if (isFollowed(cache)) propagate(cache, { keys: [key] }, 'delete')
  cache.hooks?.flush()
  if (slot !== undefined) warnOfDependents(cache)
  return slot !== undefined
}

/** Like `deleteEntry`, for all that the rule matches. Gives how many entries went. */
export function deleteMatching<T>(cache: Cache<T>, rule: Rule, source: DeleteSource): number {
  const before = cache.counters.deletes
  // First, since this cache's hooks may read the others.
  if (isFollowed(cache)) propagate(cache, rule, 'delete')
  const deleted = Math.max(0, cache.counters.deletes - before) + cache.deleteLocally(rule, source)
  if (deleted > 0) warnOfDependents(cache)
  return deleted
}

/** Whether anything outside the cache may have to hear of its deletes and sets. */
export function isFollowed<T>(cache: Cache<T>): boolean {
  return (
    cache.link !== undefined ||
    callContext.openScopes > 0 ||
    configuration.isTracking ||
    configuration.longestLag > 0
  )
}

/** Takes a cache's own change to its dependents, the deletes kept for `sourceLag`, a transaction's end, and the fleet. */
export function propagate<T>(cache: Cache<T>, given: Rule, change: Change, write?: SharedWrite): void {
  const { name, sourceLag } = cache.settings
  if (name === undefined && !sourceLag) return
  const rule: Rule = { ...given, cache: cache.ruleName }
  if (change !== 'refresh') rememberDelete(rule)
  if (name === undefined) return
  const travels = isInFleet() && isForFleet(cache, change)
  const forDependents: Rule = { ...rule, dependents: true }
  const hasDependents = hasDependentCaches(name)
  if (travels || hasDependents) void applyRule(travels ? rule : forDependents, cache.registered)
  if (travels || (change === 'delete' && currentTransaction() !== undefined)) void publishRule(rule, write)
  // The tier may hold a dependent that this process has yet to see.
  else if (hasDependents || (configuration.isTracking && configuration.hasShared))
    void publishNow(forDependents)
}

/**
 * Whether other processes lose their entries too. With tracking they do even if the cache is not shared, since
 * they could share a value built from an old one. But where `set` is how a cache is filled, it outdates nothing.
 */
function isForFleet<T>({ link, settings, store, loads }: Cache<T>, change: Change): boolean {
  if (link !== undefined) return true
  const isFill = change === 'set' && store.idsAreKeys && loads === undefined
  return !isFill && (settings.trackDependencies ?? configuration.isTracking)
}

/** Before a `set` or `refresh`: deletes what else reads as the entry, if partitions hold several for one call. */
export function deleteTwins<T>(cache: Cache<T>, { id, key, partition }: EntryAddress): void {
  if (!isPartitioned(cache)) return
  const begun = cache.beginDelete(new Matcher({ keys: [key], partition }).withReach('named'), 'delete', id)
  if (typeof begun !== 'number') atOnce(begun)
}

function isPartitioned<T>({ store, settings }: Cache<T>): boolean {
  return !store.idsAreKeys && (store.hasPartitions || Boolean(inForce.partition(settings)))
}

function warnOfDependents<T>({ settings: { name } }: Cache<T>): void {
  if (name !== undefined && hasUntrackedCalls()) warnOfUntracked(new Set([name]))
}
