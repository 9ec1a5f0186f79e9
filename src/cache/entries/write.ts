import { NO_WRITE_OPTIONS, type WriteOptions } from '../options/index.js'
import { areChangesWatched, countsBytes, hasSlowCalls, registry } from '../process/index.js'
import type { EntryAddress } from '../store/address.js'
import type { Id } from '../store/policy.js'
import type { Store } from '../store/store.js'
import { isInFleet } from '../tier/fleet.js'
import { isResponse, NEEDS_CHECK, WEAK, WeakValue } from '../values/index.js'
import { isInTransaction } from './admit.js'
import type { Cache } from './cache.js'
import { deleteEntry, deleteSameKey, mayConcernOthers, propagate } from './delete.js'
import { toEntry } from './entry.js'
import type { Entry } from './seams.js'

/** A cache of up to this many entries leaves expired ones alone until it is full or they are asked for. */
const PRUNE_ABOVE = 128
/** The most expired entries that one write removes, so that no write pays for a whole burst. */
const PRUNE_PER_WRITE = 1024
/** `Features.onEvictions` hears of one eviction in this many. */
const EVICTIONS_PER_NOTICE = 128

/** `set` for a key with no options. It is a plain write, and a sixth faster, unless something has to hear of it. */
export function setKey<T>(cache: Cache<T>, key: string, value: T): void {
  const { plainTtl: ttl } = cache.settings
  const isQuiet =
    !hasSlowCalls() && registry.deletions === undefined && !isInFleet() && !mayConcernOthers(cache)
  if (ttl === undefined || !isQuiet || isResponse(value) || countsBytes(cache.settings)) {
    set(cache, { id: key, key }, value, NO_WRITE_OPTIONS, 0)
    return
  }
  cache.loads?.detach(key)
  write(
    cache,
    { id: key, key },
    { flags: 0, ttl, weight: 0, tags: undefined, extras: undefined, cost: undefined, value },
  )
  cache.hooks?.flush()
}

/** Stores a value that the user gave, in place of any entry or running load. In a transaction it deletes. */
export function set<T>(
  cache: Cache<T>,
  address: EntryAddress,
  value: T,
  options: WriteOptions<T>,
  flags: number,
): void {
  if (hasSlowCalls() && isInTransaction(cache)) {
    deleteEntry(cache, address, 'delete')
    return
  }
  const { id, key, partition } = address
  const entry = toEntry(cache, address, value, options, flags)
  if (areChangesWatched()) cache.features.reads.onSet(cache, entry)
  entry.cost = cache.features.weigher.costOf(cache, address, entry)
  if (!cache.store.idsAreKeys) {
    cache.fileForDeletes(key, entry.tags !== undefined)
    deleteSameKey(cache, address)
  }
  if (registry.deletions !== undefined) cache.applyDeletesTo(id)
  cache.dropIfCutOff()
  cache.loads?.detach(id)
  write(cache, address, entry)
  if (mayConcernOthers(cache)) {
    const shared = cache.link?.writeOf(address, {
      value,
      ttl: entry.flags & NEEDS_CHECK ? 0 : entry.ttl,
      tags: entry.tags ?? [],
    })
    propagate(cache, { keys: [key], partition }, 'set', shared)
  }
  cache.hooks?.flush()
  if (entry.cost !== undefined) cache.features.weigher.flushHooks()
}

/** Puts a value in the store, making room for it. None of the user's code runs until it is there. */
export function write<T>(cache: Cache<T>, address: EntryAddress, entry: Entry<T>): void {
  const { store, counters } = cache
  const { id, key, anchors } = address
  const found = store.slots.get(id) ?? 0
  const now = entry.ttl === Infinity && store.expiry === undefined ? 0 : Date.now()
  const held = anchors === undefined ? entry.value : new WeakValue(entry.value, anchors, remover(store, id))
  const isPlain = entry.ttl > 0 && entry.weight === 0 && entry.cost === undefined
  let slot = found !== 0 && cache.isSwept(found) ? 0 : found
  let isUpdate = false
  if (slot === 0 && isPlain && store.size === cache.maxSize && !store.hasExpired(now)) {
    // What a full cache does at nearly every miss: one entry goes, and the new one takes its slot.
    slot = countEviction(cache, chooseVictim(cache, true))
    store.reuse(slot, id, key, held, entry, now + entry.ttl)
  } else {
    if (!isPlain && refuse(cache, id, entry, slot)) return
    if (entry.cost !== undefined) cache.features.weigher.reserve(cache, id, entry.cost, slot)
    const fits = hasRoom(cache, entry, slot)
    const isCrowded = !fits || (slot === 0 && (store.size >= cache.maxSize || store.size > PRUNE_ABOVE))
    if (isCrowded) prune(cache, now, PRUNE_PER_WRITE)
    isUpdate = slot !== 0 && store.isLive(slot)
    if (isUpdate && fits) store.replace(slot, held, entry, now + entry.ttl)
    else {
      if (isUpdate) store.remove(slot)
      makeRoom(cache, entry, now)
      slot = store.add(id, key, held, entry, now + entry.ttl, cache.maxSize)
    }
  }
  if (cache.sweeps !== undefined) for (const sweep of cache.sweeps) sweep.spare(slot)
  cache.watcher?.onWrite(store, slot)
  counters.sets++
  if (isUpdate) counters.overwrites++
  if (cache.hooks?.wants('onSet')) cache.hooks.add('onSet', { key, value: cache.read(slot), isUpdate })
}

/** Removes up to `limit` entries that have expired and are no use for stale serving. Gives how many. */
export function prune<T>(cache: Cache<T>, now: number, limit: number): number {
  const { expiry } = cache.store
  if (expiry === undefined) return 0
  const before = now - cache.settings.grace
  let pruned = 0
  for (; pruned < limit && expiry.deadlines[expiry.first] < before; pruned++)
    cache.expire(expiry.first, 'prune')
  return pruned
}

/** Removes an entry for the sake of all caches: an expired one, or else the policy's victim, whose id it gives. */
export function evictOne<T>(cache: Cache<T>): Id | undefined {
  const { store } = cache
  if (store.expiry !== undefined && store.hasExpired(Date.now())) {
    cache.expire(store.expiry.first, 'prune')
    return undefined
  }
  const slot = countEviction(cache, store.policy.victim(store.ids))
  const id = store.ids[slot]
  store.remove(slot)
  return id
}

/** Says whether the entry cannot stay. The old one in `slot` must not stand in for it then, and goes. */
function refuse<T>(cache: Cache<T>, id: Id, { ttl, weight, cost }: Entry<T>, slot: number): boolean {
  const { settings, features } = cache
  if (ttl > 0 && weight <= settings.maxWeight && !(cost && features.weigher.isTooLarge(cache, cost)))
    return false
  if (slot !== 0 && ttl <= 0) cache.expire(slot, 'prune')
  else if (slot !== 0) cache.store.remove(countEviction(cache, slot))
  cache.watcher?.onDelete(id)
  return true
}

/** Whether the entry's weight and cost fit, in place of those of the one in `slot` if that is not 0. */
function hasRoom<T>(cache: Cache<T>, { weight, cost }: Entry<T>, slot: number): boolean {
  const { store, settings, features } = cache
  if (store.weight - store.weightOf(slot) + weight > settings.maxWeight) return false
  return cost === undefined || features.weigher.fits(cache, cost, slot)
}

/** Evicts until there is room for a new entry. Stale entries go first. */
function makeRoom<T>(cache: Cache<T>, entry: Entry<T>, now: number): void {
  const { store, maxSize } = cache
  while (store.size >= maxSize || !hasRoom(cache, entry, 0)) {
    if (store.hasExpired(now)) cache.expire(store.expiry?.first ?? 0, 'prune')
    else store.remove(countEviction(cache, chooseVictim(cache, store.size >= maxSize)))
  }
  store.compactIfQuick()
}

/** The entry that has to make room. `isFull` says that the number of entries is the reason. */
function chooseVictim<T>(cache: Cache<T>, isFull: boolean): number {
  const { store } = cache
  const slot = store.policy.victim(store.ids)
  if (cache.counters.evictions % EVICTIONS_PER_NOTICE === 0) cache.features.onEvictions(cache)
  cache.watcher?.onEvict(store, slot, isFull)
  return slot
}

/** Comes while the entry is still in its slot, which it gives back. */
function countEviction<T>(cache: Cache<T>, slot: number): number {
  cache.hooks?.add('onEvict', { key: cache.store.keyOf(slot), value: cache.stored(slot) })
  cache.counters.evictions++
  return slot
}

/** Removes an entry whose anchors were collected. The closure must hold neither them nor the store. */
function remover(from: Store, id: Id): () => void {
  const storeRef = new WeakRef(from)
  return () => {
    const store = storeRef.deref()
    const slot = store?.slots.get(id)
    if (store === undefined || slot === undefined) return
    if (store.flags[slot] & WEAK && (store.values[slot] as WeakValue).isGone) store.remove(slot)
  }
}
