// The steps of `MemoryCache`'s public methods. As private methods, they could clash with those of a user's subclass.

import type { Cache } from './entries/cache.js'
import { deleteEntry, deleteMatching } from './entries/delete.js'
import { prune } from './entries/write.js'
import { noteEntry, noteLookup, noteWholeCache } from './features/dependencies/notes.js'
import { type DeleteSource, describe } from './options/index.js'
import { Matcher } from './rules/index.js'
import type { EntryAddress } from './store/address.js'
import { candidates } from './store/candidates.js'
import type { Id } from './store/policy.js'
import type { Store } from './store/store.js'

function checkedText<T>(cache: Cache<T>, what: string, value: unknown): string {
  if (typeof value === 'string') return value
  throw new TypeError(`${cache.label}: a ${what} must be a string, got ${describe(value)}`)
}

export function checkWritable<T>(cache: Cache<T>, key: string): void {
  checkedText(cache, 'key', key)
  if (cache.store.idsAreKeys) return
  throw new TypeError(`${cache.label}: a function's entries are stored by argument. Use cacheOf().set`)
}

export function checkLoader<T>(cache: Cache<T>, loader: unknown): void {
  if (typeof loader === 'function') return
  throw new TypeError(`${cache.label}: the loader must be a function, got ${describe(loader)}`)
}

export function idOfKey<T>({ store }: Cache<T>, key: string): Id {
  return store.idsAreKeys ? key : searchId(store, key)
}

/** In a function's cache, which `listCaches` shows, the id of an entry that reads as `key`. */
function searchId(store: Store, key: string): Id {
  const matcher = new Matcher({ keys: [key] }).withReach('named')
  for (const slots of candidates(store, matcher)) {
    for (const slot of slots) if (store.matches(slot, matcher)) return store.ids[slot] as Id
  }
  // No argument list has this id.
  return '\0'
}

/** A user's peek at a fresh entry: a load that makes it depends on the entry, or on there being none. */
export function peekAndNote<T>(cache: Cache<T>, { id, key, partition }: EntryAddress): T | undefined {
  const found = cache.find(id)
  noteLookup(cache, found, key, partition)
  return found > 0 ? cache.read(found) : undefined
}

export function deleteKey<T>(cache: Cache<T>, key: string, source: DeleteSource): boolean {
  checkedText(cache, 'key', key)
  return deleteEntry(cache, { id: key, key, ambiguous: !cache.store.idsAreKeys }, source)
}

const LISTS = { prefix: 'prefixes', pattern: 'patterns', tag: 'tags' } as const

export function deleteBy<T>(
  cache: Cache<T>,
  what: keyof typeof LISTS,
  items: readonly unknown[],
  source: DeleteSource,
): number {
  return deleteMatching(cache, { [LISTS[what]]: items.map((item) => checkedText(cache, what, item)) }, source)
}

/** Removes the expired entries, and gives how many. */
export function pruneAll<T>(cache: Cache<T>): number {
  cache.dropIfCutOff()
  const pruned = prune(cache, Date.now(), Infinity)
  cache.store.compact()
  cache.hooks?.flush()
  return pruned
}

export function freshSlots<T>(cache: Cache<T>): number[] {
  noteWholeCache(cache)
  cache.registered?.catchUp()
  pruneAll(cache)
  const now = Date.now()
  const { store } = cache
  const slots = store.policy.slots().filter((slot) => now <= store.deadlineOf(slot) && !cache.isSwept(slot))
  if (store.noteIndex !== undefined) for (const slot of slots) noteEntry(cache, slot)
  return slots
}
