import type { Cache } from './cache.js'
import { toMilliseconds } from './duration.js'
import { badOption, describe } from './errors.js'
import { isResponse } from './response.js'
import { defaultLimits, type Terms, toTags } from './settings.js'
import type { Id } from './store/policy.js'
import type { Content } from './store/store.js'
import { checkThrashing, THRASH_WINDOW } from './thrashing.js'
import { COPIED, copy, WEAK } from './values.js'
import { WeakValue } from './weak-value.js'

/** A value that is ready to store: all of the user's functions have had their say. */
export interface Draft<T> extends Content {
  readonly value: T
  /** In milliseconds. At 0 or less, nothing is stored and the old entry goes. */
  readonly ttl: number
}

/** Which entry an operation is about. */
export interface Target {
  readonly id: Id
  readonly key: string
  /** The objects that the id names by identity. The entry is freed with any of them. */
  readonly anchors?: readonly object[] | undefined
  /** Whether the id means nothing to other processes, so that the entry stays out of the tier. */
  readonly local?: boolean | undefined
}

/** A cache of up to this many entries leaves expired ones alone until it is full or they are asked for. */
const PRUNE_ABOVE = 128
/** The most expired entries that one write removes, so that no write pays for a whole burst. */
const PRUNE_PER_WRITE = 1024

/** Stores a value that the user gave, in place of any entry or running load. */
export function set<T>(cache: Cache<T>, target: Target, value: T, terms: Terms<T>, flags: number): void {
  const draft = toDraft(cache, target.key, value, terms, flags)
  cache.dropIfCutOff()
  cache.detach(target.id)
  write(cache, target, draft)
  if (cache.sharedAs !== undefined) {
    const entry = { value, ttl: draft.ttl, tags: draft.tags ?? [] }
    const travels = draft.ttl > 0 && !target.local
    const address = cache.addressOf(target.id, target.key)
    cache.publish({ keys: [target.key] }, travels ? { address, entry } : undefined)
  }
  cache.hooks?.flush()
}

/** Runs `ttl`, `tags`, `clone` and `sizeCalculation`. Any of them may throw; the cache is not changed. */
export function toDraft<T>(cache: Cache<T>, key: string, value: T, terms: Terms<T>, flags: number): Draft<T> {
  const { settings } = cache
  const setting = terms.ttl ?? settings.ttl ?? defaultLimits().ttl
  const ttl = typeof setting === 'number' ? setting : computedTtl(cache, setting(value))
  if (ttl <= 0) return { value, flags, ttl, weight: 0, tags: undefined }
  const copied = settings.clone !== undefined || isResponse(value)
  return {
    value: copied ? copy(value, settings.clone) : value,
    flags: copied ? flags | COPIED : flags,
    ttl: settings.jitter === 0 ? ttl : ttl * (1 - settings.jitter * Math.random()),
    weight:
      settings.sizeCalculation === undefined ? 0 : checkedWeight(cache, settings.sizeCalculation(value, key)),
    tags: typeof terms.tags === 'function' ? toTags(cache.label, terms.tags(value)) : terms.tags,
  }
}

/** Puts a draft in the store, making room for it. It runs none of the user's code. */
export function write<T>(cache: Cache<T>, target: Target, draft: Draft<T>): void {
  const { store, counters } = cache
  const { maxWeight } = cache.settings
  const { id, key, anchors } = target
  let slot = store.slots.get(id) ?? 0
  if (slot !== 0 && cache.sweeps !== undefined && cache.isSwept(slot)) slot = 0
  if (draft.ttl <= 0 || draft.weight > maxWeight) {
    // The new value cannot stay, and the old one must not stand in for it.
    if (slot !== 0 && draft.ttl <= 0) cache.expire(slot, 'prune')
    else if (slot !== 0) evict(cache, slot)
    return
  }
  const now = draft.ttl === Infinity && store.expiry === undefined ? 0 : Date.now()
  const content = anchors === undefined ? draft : anchored(cache, id, draft, anchors)
  const { maxSize } = cache
  const fits = store.weight - store.weightOf(slot) + draft.weight <= maxWeight
  if (!fits || (slot === 0 && (store.size >= maxSize || store.size > PRUNE_ABOVE))) {
    prune(cache, now, PRUNE_PER_WRITE)
  }
  const isUpdate = slot !== 0 && store.isLive(slot)
  if (isUpdate && fits) store.replace(slot, content, now + draft.ttl)
  else {
    if (isUpdate) store.remove(slot)
    makeRoom(cache, maxSize, maxWeight - draft.weight, now)
    slot = store.add(id, key, content, now + draft.ttl, maxSize)
  }
  if (cache.sweeps !== undefined) for (const sweep of cache.sweeps) sweep.spare(slot)
  counters.sets++
  if (isUpdate) counters.overwrites++
  cache.hooks?.add('onSet', {
    key,
    value: cache.hooks.wants('onSet') ? cache.read(slot) : draft.value,
    isUpdate,
  })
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

/** Evicts until there is a free place and the weight is at most `room`. Stale entries go before fresh ones. */
function makeRoom<T>(cache: Cache<T>, maxSize: number, room: number, now: number): void {
  const { store } = cache
  while (store.size >= maxSize || store.weight > room) {
    const earliest = store.expiry?.first ?? 0
    if (store.deadlineOf(earliest) < now) cache.expire(earliest, 'prune')
    else evict(cache, store.policy.victim(store.ids))
  }
  store.compact()
}

function evict<T>(cache: Cache<T>, slot: number): void {
  const { store, counters } = cache
  cache.hooks?.add('onEvict', { key: store.keyOf(slot), value: cache.stored(slot) })
  store.remove(slot)
  if (++counters.evictions % THRASH_WINDOW === 0) checkThrashing(cache)
}

function computedTtl<T>(cache: Cache<T>, result: unknown): number {
  const ttl = toMilliseconds(result)
  if (Number.isNaN(ttl)) throw badOption(cache.label, 'the result of ttl', 'a duration', result)
  return ttl
}

function checkedWeight<T>(cache: Cache<T>, weight: number): number {
  if (Number.isFinite(weight) && weight >= 0) return weight
  throw new RangeError(
    `${cache.label}: sizeCalculation must return a finite, non-negative number, got ${describe(weight)}`,
  )
}

function anchored<T>(cache: Cache<T>, id: Id, draft: Draft<T>, anchors: readonly object[]): Content {
  const value = new WeakValue(draft.value, anchors, remover(new WeakRef(cache.store), id))
  return { value, flags: draft.flags | WEAK, weight: draft.weight, tags: draft.tags }
}

/** Made apart from `anchored`, so that the closure holds neither the anchors nor the cache. */
function remover(storeRef: WeakRef<Cache<unknown>['store']>, id: Id): () => void {
  return () => {
    const store = storeRef.deref()
    const slot = store?.slots.get(id)
    if (store === undefined || slot === undefined) return
    if (store.flags[slot] & WEAK && (store.values[slot] as WeakValue).isGone) store.remove(slot)
  }
}
