import { NO_WRITE_OPTIONS, type WriteOptions } from '../options/index.js'
import { callContext, registry } from '../process/index.js'
import type { EntryAddress } from '../store/address.js'
import type { Cost } from '../store/byte-count.js'
import type { Id } from '../store/policy.js'
import type { Metadata, Store } from '../store/store.js'
import { isInFleet } from '../tier/fleet.js'
import { isResponse, WEAK, WeakValue } from '../values/index.js'
import { isInTransaction } from './admit.js'
import type { Cache } from './cache.js'
import { costOf, isTooLarge } from './cost.js'
import { deleteEntry, deleteTwins, isFollowed, propagate } from './delete.js'
import { type EntrySpec, toEntrySpec, toStoredValue, withExtras } from './entry-spec.js'
import { offerSample } from './sampling.js'
import type { Sweep } from './sweep.js'
import { checkThrashing, THRASH_WINDOW } from './thrashing.js'

/** A cache of up to this many entries leaves expired ones alone until it is full or they are asked for. */
const PRUNE_ABOVE = 128
/** The most expired entries that one write removes, so that no write pays for a whole burst. */
const PRUNE_PER_WRITE = 1024
/** The most entries that a write moves to give memory back. */
const COMPACT_PER_WRITE = 8192

/** `set` for a key with no options, which is just a write unless the cache or the process has a feature on. */
export function setKey<T>(cache: Cache<T>, key: string, value: T): void {
  const { usualSpec } = cache.settings
  const isQuiet = callContext.reasonsToAdmit === 0 && registry.deletions === undefined && !isInFleet()
  if (usualSpec !== undefined && isQuiet && !isFollowed(cache) && !isResponse(value)) {
    cache.loads?.detach(key)
    write(cache, key, key, value, usualSpec, undefined)
    cache.hooks?.flush()
  } else set(cache, { id: key, key }, value, NO_WRITE_OPTIONS, 0)
}

/** Stores a value that the user gave, in place of any entry or running load. In a transaction it deletes. */
export function set<T>(
  cache: Cache<T>,
  address: EntryAddress,
  value: T,
  options: WriteOptions<T>,
  flags: number,
): void {
  if (callContext.reasonsToAdmit !== 0 && isInTransaction(cache)) {
    deleteEntry(cache, address, 'delete')
    return
  }
  const { id, key, partition } = address
  const spec = withExtras(cache, toEntrySpec(cache, key, value, options, flags), partition, undefined)
  const kept = toStoredValue(cache, value, spec)
  if (!cache.store.idsAreKeys) {
    cache.fileForDeletes(key, spec.tags !== undefined)
    deleteTwins(cache, address)
  }
  if (registry.deletions !== undefined) cache.applyDeletesTo(id)
  cache.dropIfCutOff()
  cache.loads?.detach(id)
  write(cache, id, key, kept, spec, address.anchors)
  if (isFollowed(cache)) propagateSet(cache, address, value, spec)
  cache.hooks?.flush()
}

function propagateSet<T>(
  cache: Cache<T>,
  address: EntryAddress,
  value: T,
  { ttl, tags = [] }: EntrySpec,
): void {
  const rule = { keys: [address.key], partition: address.partition }
  propagate(cache, rule, 'set', cache.link?.writeOf(address, { value, ttl, tags }))
}

/** Puts a value in the store, making room for it. None of the user's code runs until it is there. */
export function write<T>(
  cache: Cache<T>,
  id: Id,
  key: string,
  value: T,
  spec: EntrySpec,
  anchors: EntryAddress['anchors'],
): void {
  const { store } = cache
  const found = store.slots.get(id) ?? 0
  const now = spec.ttl === Infinity && store.expiry === undefined ? 0 : Date.now()
  const isPlain = spec.ttl > 0 && spec.weight === 0 && spec.footprint === undefined && anchors === undefined
  if (found === 0 && isPlain && store.size === cache.maxSize && !store.hasExpired(now)) {
    // What a full cache does at nearly every miss: one entry goes, and the new one takes its slot.
    const slot = chooseVictim(cache, true)
    countEviction(cache, slot)
    store.reuse(slot, id, key, value, spec, now + spec.ttl)
    announce(cache, slot, key, false)
    watchThrashing(cache)
  } else writeWithinLimits(cache, found, id, key, value, spec, anchors, now)
}

/** `write` in any case. `found` is the slot that the id has, or 0. */
function writeWithinLimits<T>(
  cache: Cache<T>,
  found: number,
  id: Id,
  key: string,
  value: T,
  spec: EntrySpec,
  anchors: EntryAddress['anchors'],
  now: number,
): void {
  const { store } = cache
  const { maxWeight } = cache.settings
  let slot = found !== 0 && cache.sweeps !== undefined && cache.isSwept(found) ? 0 : found
  const cost = costOf(cache, id, key, spec, anchors)
  if (spec.ttl <= 0 || spec.weight > maxWeight || (cost !== undefined && isTooLarge(cache, cost))) {
    // The new value cannot stay, and the old one must not stand in for it.
    if (slot !== 0 && spec.ttl <= 0) cache.expire(slot, 'prune')
    else if (slot !== 0) evict(cache, slot)
    cache.sample?.onDelete(id)
    return
  }
  const held = anchors === undefined ? value : new WeakValue(value, anchors, remover(new WeakRef(store), id))
  const metadata =
    anchors === undefined && cost === undefined ? spec : toMetadata(spec, anchors !== undefined, cost)
  const { maxSize } = cache
  const fits =
    store.weight - store.weightOf(slot) + spec.weight <= maxWeight && hasBytesFor(cache, cost, slot)
  const expired = store.hasExpired(now)
  if (expired && (!fits || (slot === 0 && (store.size >= maxSize || store.size > PRUNE_ABOVE)))) {
    prune(cache, now, PRUNE_PER_WRITE)
  }
  const isUpdate = slot !== 0 && store.isLive(slot)
  if (isUpdate && fits) store.replace(slot, held, metadata, now + spec.ttl)
  else {
    if (isUpdate) store.remove(slot)
    makeRoom(cache, maxSize, maxWeight - spec.weight, cost, expired)
    slot = store.add(id, key, held, metadata, now + spec.ttl, maxSize)
  }
  announce(cache, slot, key, isUpdate)
}

/** Tells all that follow the cache's writes of this one. */
function announce<T>(cache: Cache<T>, slot: number, key: string, isUpdate: boolean): void {
  const { store, counters } = cache
  if (cache.sweeps !== undefined) spare(cache.sweeps, slot)
  cache.sample?.onWrite(store, slot)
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

function toMetadata(
  { flags, weight, tags, extras }: EntrySpec,
  isWeak: boolean,
  cost: Cost | undefined,
): Metadata {
  return { flags: isWeak ? flags | WEAK : flags, weight, tags, extras, cost }
}

/** Whether `maxBytes` has room for an entry, in place of the one in `slot` if that is not 0. */
function hasBytesFor<T>(cache: Cache<T>, cost: Cost | undefined, slot: number): boolean {
  return cost === undefined || (cache.store.byteCount?.totalWith(cost, slot) ?? 0) <= cache.maxBytes
}

/** Evicts until there is a free place, the weight is at most `room`, and `cost` fits. Stale entries go first. */
function makeRoom<T>(
  cache: Cache<T>,
  maxSize: number,
  room: number,
  cost: Cost | undefined,
  anyExpired: boolean,
): void {
  const { store } = cache
  while (store.size >= maxSize || store.weight > room || !hasBytesFor(cache, cost, 0)) {
    if (anyExpired && store.hasExpired(Date.now())) cache.expire(store.expiry?.first ?? 0, 'prune')
    else evict(cache, chooseVictim(cache, store.size >= maxSize))
  }
  if (store.isSparse && store.size <= COMPACT_PER_WRITE) store.compact()
}

/** The entry that has to make room. `isFull` says that the number of entries is the reason. */
function chooseVictim<T>(cache: Cache<T>, isFull: boolean): number {
  const { store } = cache
  const slot = store.policy.victim(store.ids)
  if (cache.sample === undefined && cache.counters.evictions % THRASH_WINDOW === 0) offerSample(cache)
  cache.sample?.onEvict(store, slot, isFull)
  return slot
}

function evict<T>(cache: Cache<T>, slot: number): void {
  countEviction(cache, slot)
  cache.store.remove(slot)
  watchThrashing(cache)
}

/** Comes while the entry is still in its slot. */
function countEviction<T>(cache: Cache<T>, slot: number): void {
  cache.hooks?.add('onEvict', { key: cache.store.keyOf(slot), value: cache.stored(slot) })
  cache.counters.evictions++
}

function watchThrashing<T>(cache: Cache<T>): void {
  if (cache.counters.evictions % THRASH_WINDOW === 0) checkThrashing(cache)
}

/** Made apart from `write`, so that the closure holds neither the anchors nor the cache. */
function remover(storeRef: WeakRef<Store>, id: Id): () => void {
  return () => {
    const store = storeRef.deref()
    const slot = store?.slots.get(id)
    if (store === undefined || slot === undefined) return
    if (store.flags[slot] & WEAK && (store.values[slot] as WeakValue).isGone) store.remove(slot)
  }
}

/** Apart from `announce`, which without the loop is small enough to be inlined. */
function spare(sweeps: readonly Sweep[], slot: number): void {
  for (const sweep of sweeps) sweep.spare(slot)
}
