import type { DeleteSource, OnExpireContext, Settings } from '../options/index.js'
import {
  addCounters,
  addDependentOfAll,
  atOnce,
  Counters,
  defaultLimits,
  fileGroup,
  type Group,
  mayBeInLoad,
  nextSerial,
  type RegisteredCache,
  registry,
  report,
  type Steps,
  startOf,
} from '../process/index.js'
import { Matcher, type Rule } from '../rules/index.js'
import { SMALL_STORE } from '../store/candidates.js'
import type { Id } from '../store/policy.js'
import type { GhostSample } from '../store/sizing.js'
import { Store } from '../store/store.js'
import { isInFleet, longestAge, type TierLink } from '../tier/fleet.js'
import { COPIED, copy, PROMISED, WEAK, type WeakValue } from '../values/index.js'
import { HookQueue } from './hook-queue.js'
import { noteEntry } from './notes.js'
import type { RunningLoads } from './running-loads.js'
import { Sweep } from './sweep.js'

/** What `tryHit` gives where there is no fresh entry. */
export const MISS: unique symbol = Symbol('miss')

/**
 * One cache: its entries, its running loads, and how entries are found and removed. `MemoryCache`, the
 * decorators and cached routes are built on it. write.ts adds entries, and load/ runs loads.
 *
 * Slots and the store are for the core alone. Methods that take a slot only queue their hooks; whoever began
 * the operation flushes them at its end. Another version's `cacheOf` calls `find` and `read`, so they keep their names.
 */
export class Cache<T> {
  readonly store: Store
  readonly counters = new Counters()
  readonly hooks: HookQueue<T> | undefined
  /** A detached load is not among them. */
  loads: RunningLoads | undefined = undefined
  /** Detached loads too. */
  loadsInFlight = 0
  sweeps: readonly Sweep[] | undefined = undefined
  /** The time of the last lookup; NaN if there was none, or it read no clock. */
  lastAccess: number = Number.NaN
  /** Where the registry has this cache, if it has. */
  group: Group | undefined = undefined
  registered: RegisteredCache | undefined = undefined
  /** Whether a load of it has ever tracked its dependencies. */
  hasTracked = false
  /** Some of the keys that it has evicted, from which `sizing` is estimated. See sampling.ts. */
  sample: GhostSample | undefined = undefined
  /** For the sample: the last id for which `find` gave 0. */
  private notFound: Id = 0
  private warned: Set<string> | undefined = undefined
  private alias: string | undefined = undefined
  private droppedAt = -Infinity

  constructor(
    readonly settings: Settings<T>,
    /** Absent if the cache is not shared. */
    readonly link?: TierLink,
  ) {
    this.store = new Store(settings.policy, settings.keyStart === undefined)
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

  /** How rules name the cache. One without a name needs that only for its own `sourceLag`. */
  get ruleName(): string {
    this.alias ??= this.settings.name ?? `\0${nextSerial()}`
    return this.alias
  }

  get maxSize(): number {
    const { maxSize, maxBytes } = this.settings
    if (maxSize !== undefined) return maxSize
    const limits = defaultLimits()
    return (maxBytes === undefined ? limits.maxSizeWithBytes : undefined) ?? limits.maxSize
  }

  get maxBytes(): number {
    return this.settings.maxBytes ?? defaultLimits().maxBytes ?? Infinity
  }

  get size(): number {
    return this.store.size
  }

  /** The value of a fresh entry, counted as a hit, or `MISS`, which is not counted. */
  tryHit(id: Id): T | typeof MISS {
    const found = this.find(id)
    return found > 0 ? this.hit(found) : MISS
  }

  /** `tryHit`, with the value in a promise if its function gave one. */
  tryHitAsReturned(id: Id): T | Promise<T> | typeof MISS {
    const found = this.find(id)
    if (found <= 0) return MISS
    return this.store.flags[found] & PROMISED ? Promise.resolve(this.hit(found)) : this.hit(found)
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
    if (slot === undefined) {
      if (this.sample !== undefined) this.notFound = id
      return 0
    }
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
    if (mayBeInLoad()) noteEntry(this, slot)
    this.store.policy.touch(slot)
    const value = this.read(slot)
    if (this.hooks !== undefined) {
      this.hooks.add('onHit', { key: this.store.keyOf(slot), value })
      this.hooks.flush()
    }
    return value
  }

  /** Counts a miss. `found` is what `find` has just given. */
  miss(key: string, found: number): void {
    this.counters.misses++
    this.sample?.onMiss(found === 0 ? this.notFound : (this.store.ids[-found] as Id))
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
      return copy(value, this.settings.clone)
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
    if (this.group !== undefined && !this.store.idsAreKeys) fileGroup(this.group, this.startOf(key), hasTags)
  }

  /** The same before the tier is asked, whose value may have any tags and, with tracking, any dependencies. */
  fileForTier(key: string): void {
    if (this.group === undefined) return
    if (this.hasTracked) addDependentOfAll(this.group)
    else fileGroup(this.group, this.startOf(key), true)
  }

  private startOf(key: string): string {
    return this.settings.keyStart || startOf(key)
  }

  /** Drops what is known of an entry that is outdated: its running load, and its ghost if it was evicted. */
  outdate(id: Id): void {
    this.sample?.onDelete(id)
    this.loads?.detach(id)
  }

  /** Frees this process's copies. Nothing is outdated, so the fleet is not told. */
  clearLocally(): void {
    this.deleteLocally({}, 'clear')
  }

  /** Deletes in this cache alone. Gives how many entries went. */
  deleteLocally(rule: Rule, source: DeleteSource): number {
    const begun = this.beginDelete(new Matcher({ ...rule, cache: this.ruleName }), source)
    return typeof begun === 'number' ? begun : atOnce(begun)
  }

  /** Makes a rule take effect in this cache. Gives how many entries went, or the rest of the work. */
  beginDelete(matcher: Matcher, source: DeleteSource, spared?: Id): number | Steps<number> {
    const { store } = this
    if (this.loads !== undefined) for (const load of this.loads.values()) load.consider(matcher)
    const keyStart = this.settings.keyStart ?? ''
    const keys = store.idsAreKeys && store.dependencyIndex === undefined ? matcher.fewKeys : undefined
    if (keys === undefined) this.sample?.onDeleteMatching(matcher, keyStart)
    else for (const key of keys) this.sample?.onDelete(key)
    if (!(keys?.some((key) => store.slots.get(key) !== undefined) ?? store.mayMatch(matcher, keyStart)))
      return 0
    const { size } = store
    if (matcher.all && !this.hooks?.wants('onDelete')) {
      store.clear()
      this.counters.deletes += size
      return size
    }
    // Its own keys need no search, and no index, for a rule that can only reach what they were built from.
    const isNamed = matcher.tags.size > 0 || matcher.mayMatchKeysFrom(keyStart)
    const sweep = new Sweep(this, isNamed ? matcher : matcher.withReach('dependents'), source)
    if (spared !== undefined) sweep.spare(store.slots.get(spared) ?? 0)
    const steps = sweep.steps()
    return size <= SMALL_STORE ? atOnce(steps) : steps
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
    if (this.loads !== undefined) for (const load of this.loads.values()) load.detach()
    this.counters.expirations += this.store.size
    this.store.clear()
    this.sample?.clear()
    return true
  }

  resetCounters(): void {
    if (this.group !== undefined) addCounters(this.group.reset, this.counters)
    Object.assign(this.counters, new Counters())
    this.sample?.resetCounts()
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
    if (this.warned.has(topic)) return
    this.warned.add(topic)
    report({ level: 'warn', cache: this.label, message: `${this.label}: ${message}` })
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
