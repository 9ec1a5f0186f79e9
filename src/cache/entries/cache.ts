import type { DeleteSource, OnExpireContext, Settings } from '../options/index.js'
import {
  addCounters,
  Counters,
  fileGroup,
  type Group,
  maxSizeOf,
  mayBeInLoad,
  nextSerial,
  type RegisteredCache,
  registry,
  report,
  startOf,
  warnOnce,
} from '../process/index.js'
import type { Id } from '../store/policy.js'
import { Store } from '../store/store.js'
import { isInFleet, longestAge, type TierLink } from '../tier/fleet.js'
import { COPIED, copy, NEEDS_CHECK, PROMISED, WEAK, type WeakValue } from '../values/index.js'
import { HookQueue } from './hook-queue.js'
import type { RunningLoads } from './running-loads.js'
import type { Features, StoreWatcher } from './seams.js'

/** What `tryHit` gives where there is no fresh entry, or one that the call has to wait for. */
export const MISS: unique symbol = Symbol('miss')

/**
 * One cache: its entries, its running loads, and how entries are found and removed. `MemoryCache`, the
 * decorators and cached routes are built on it. write.ts adds entries, and load/ runs loads.
 *
 * Slots and the store are for the core alone. Methods that take a slot only queue their hooks; whoever began
 * the operation flushes them at its end.
 *
 * Another version's `cacheOf` uses `find` and `read`, and the store's `keyOf`, `deadlineOf`, `extras` and `tagIndex`. So
 * those keep their names.
 */
export class Cache<T> {
  readonly store: Store
  readonly counters = new Counters()
  readonly hooks: HookQueue | undefined
  /** A detached load is not among them. */
  loads: RunningLoads | undefined = undefined
  /** Detached loads too. */
  loadsInFlight = 0
  /** The deletes that are under way in it, each a `Sweep`. */
  sweeps: readonly { visit(slot: number): boolean; spare(slot: number): void }[] | undefined = undefined
  /** The time of the last lookup; NaN if there was none, or it read no clock. */
  lastAccess: number = Number.NaN
  /** Where the registry has this cache, if it has. */
  group: Group | undefined = undefined
  registered: RegisteredCache | undefined = undefined
  /** Whether its loads have ever taken notes. */
  hasNotes = false
  watcher: StoreWatcher | undefined = undefined
  private warned: Set<string> | undefined = undefined
  private alias: string | undefined = undefined
  private droppedAt = -Infinity

  constructor(
    readonly settings: Settings<unknown>,
    readonly features: Features<Cache<unknown>>,
    /** Absent if the cache is not shared. */
    readonly link?: TierLink,
  ) {
    this.store = new Store(settings.policy, settings.keyStart === undefined, () =>
      features.weigher.newLedger(this),
    )
    this.hooks =
      settings.hooks &&
      new HookQueue(settings.hooks, (name, key, error) => {
        this.reportError(`the ${name} hook threw`, name === 'onError' ? undefined : key, error)
      })
  }

  /** How messages name the cache. */
  get label(): string {
    return this.settings.name ?? 'MemoryCache'
  }

  /** How rules name the cache. One without a name gets an alias, for the log of deletes. */
  get ruleName(): string {
    this.alias ??= this.settings.name ?? `\0${nextSerial()}`
    return this.alias
  }

  get maxSize(): number {
    return maxSizeOf(this.settings)
  }

  get size(): number {
    return this.store.size
  }

  /** The value of a fresh entry, counted as a hit, or `MISS`, which is not counted. */
  tryHit(id: Id): T | typeof MISS {
    const found = this.find(id)
    return this.isReady(found) ? this.hit(found) : MISS
  }

  /** `tryHit`, with the value in a promise if its function gave one. */
  tryHitAsReturned(id: Id): T | Promise<T> | typeof MISS {
    const found = this.find(id)
    if (!this.isReady(found)) return MISS
    return this.store.flags[found] & PROMISED ? Promise.resolve(this.hit(found)) : this.hit(found)
  }

  /** Whether what `find` gave may answer a call with no wait. */
  private isReady(found: number): boolean {
    return (
      found > 0 && (!(this.store.flags[found] & NEEDS_CHECK) || this.features.checker.isCurrent(this, found))
    )
  }

  /** The value of a fresh entry or, with `orExpired`, of any. It counts nothing. */
  peek(id: Id, orExpired = false): T | undefined {
    const slot = orExpired ? Math.abs(this.find(id)) : this.find(id)
    return slot > 0 ? this.read(slot) : undefined
  }

  /** Protects an entry from eviction as a hit would. */
  touch(id: Id): void {
    const slot = this.store.slots.get(id)
    if (slot !== undefined) this.store.policy.touch(slot)
  }

  /** The entry's own copy of an id, which the engine compares by address. */
  intern(id: Id): Id {
    return this.store.ids[this.store.slots.get(id) ?? 0] ?? id
  }

  /** The slot of a fresh entry, the negated slot of an expired one, or 0. It counts nothing. */
  find(id: Id): number {
    if (registry.deletions !== undefined || this.sweeps !== undefined) this.applyDeletesTo(id)
    const { store } = this
    const slot = store.slots.get(id)
    if (slot === undefined) return 0
    // A function's cache reports its last access exactly; any other reads the clock only if it must.
    if (store.expiry === undefined && store.idsAreKeys && !isInFleet()) return slot
    const now = Date.now()
    this.lastAccess = now
    if (longestAge(now) !== Infinity && this.dropIfCutOff()) return 0
    return now > store.deadlineOf(slot) ? -slot : slot
  }

  /** Counts a hit on a slot that `find` gave, and gives the value. */
  hit(slot: number): T {
    this.counters.hits++
    if (mayBeInLoad()) this.features.reads.onHit(this, slot)
    this.store.policy.touch(slot)
    const value = this.read(slot)
    if (this.hooks !== undefined) {
      this.hooks.add('onHit', { key: this.store.keyOf(slot), value })
      this.hooks.flush()
    }
    return value
  }

  /** Counts a miss. `found` is what `find` has just given. */
  miss(id: Id, key: string, found: number): void {
    this.counters.misses++
    this.watcher?.onMiss(id)
    if (found !== 0) this.expireIfSpent(-found, 'get')
    else this.lastAccess = this.store.idsAreKeys ? Number.NaN : Date.now()
    this.hooks?.add('onMiss', { key, reason: found === 0 ? 'not_found' : 'expired' })
  }

  /** The value as a caller gets it. */
  read(slot: number): T {
    const { store } = this
    return store.hasSpecialValues ? this.readSpecial(slot) : (store.values[slot] as T)
  }

  private readSpecial(slot: number): T {
    return this.store.flags[slot] & COPIED ? this.copyOf(this.stored(slot)) : this.stored(slot)
  }

  /** A caller's own copy or, since a call must not fail for the lack of one, the value itself. */
  copyOf(value: T): T {
    try {
      return copy<unknown>(value, this.settings.clone) as T
    } catch (error) {
      this.reportError(
        'a value could not be copied, so its callers share it. Check "clone"',
        undefined,
        error,
      )
      return value
    }
  }

  /** The value as the cache keeps it. */
  stored(slot: number): T {
    const value = this.store.values[slot]
    return (this.store.flags[slot] & WEAK ? (value as WeakValue).value : value) as T
  }

  /** Removes an expired entry, unless it is still good for stale serving. */
  expireIfSpent(slot: number, source: OnExpireContext<T>['source']): void {
    const { grace } = this.settings
    if (grace === 0 || Date.now() > this.store.deadlineOf(slot) + grace) this.expire(slot, source)
  }

  expire(slot: number, source: OnExpireContext<T>['source']): void {
    this.hooks?.add('onExpire', { key: this.store.keyOf(slot), value: this.stored(slot), source })
    this.counters.expirations++
    this.store.remove(slot)
  }

  deleteSlot(slot: number, source: DeleteSource): void {
    this.hooks?.add('onDelete', { key: this.store.keyOf(slot), value: this.stored(slot), source })
    this.counters.deletes++
    this.outdate(this.store.ids[slot] as Id)
    this.store.remove(slot)
  }

  /** Before a load or write of `key`: makes sure that the deletes which could match it visit this cache. */
  fileForDeletes(key: string, hasTags: boolean): void {
    if (this.group === undefined || this.store.idsAreKeys) return
    fileGroup(this.group, this.settings.keyStart || startOf(key), hasTags)
  }

  /** Drops what is known of an entry that is outdated: its running load, and what the watcher remembers of it. */
  outdate(id: Id): void {
    this.watcher?.onDelete(id)
    this.loads?.detach(id)
  }

  detachLoads(): void {
    for (const load of this.loads?.values() ?? []) load.detach()
  }

  /**
   * A process that the fleet no longer waits for may miss deletes. It then empties each cache once in
   * every `disconnectedTtl`, so that it serves nothing older. Says whether it did so now.
   */
  dropIfCutOff(): boolean {
    if (!isInFleet()) return false
    const now = Date.now()
    const age = longestAge(now)
    if (age === Infinity || now < this.droppedAt + age) return false
    this.droppedAt = now
    this.detachLoads()
    this.counters.expirations += this.store.size
    this.store.clear()
    this.watcher?.clear()
    return true
  }

  resetCounters(): void {
    if (this.group !== undefined) addCounters(this.group.reset, this.counters)
    Object.assign(this.counters, new Counters())
    this.watcher?.tally.reset()
  }

  /** Counts and logs an error that is kept from callers. With a key, `onError` hears of it too. */
  reportError(what: string, key: string | undefined, error: unknown): void {
    this.counters.errors++
    report({ level: 'error', cache: this.label, message: `${this.label}: ${what}`, error })
    if (key === undefined) return
    this.hooks?.add('onError', { key, error })
    this.hooks?.flush()
  }

  /** Gives one warning on a topic, for all caches of this name. */
  warnOnce(topic: string, message: string): void {
    this.warned ??= this.group?.warned ?? new Set()
    warnOnce({ name: this.label, warned: this.warned }, topic, message)
  }

  /** Brings one entry up to date with the deletes that are under way. */
  applyDeletesTo(id: Id): void {
    this.registered?.catchUp()
    this.isSwept(this.store.slots.get(id) ?? 0)
  }

  /** Lets the running sweeps have the slot first. Says whether one took it. Its hook waits for the sweep. */
  isSwept(slot: number): boolean {
    return this.sweeps?.some((sweep) => sweep.visit(slot)) ?? false
  }
}
