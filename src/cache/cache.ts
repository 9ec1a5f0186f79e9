import { addCounters, Counters } from './counters.js'
import { applyRule } from './delete/invalidate.js'
import { Matcher } from './delete/matcher.js'
import type { Rule } from './delete/rule.js'
import { Sweep } from './delete/sweep.js'
import { type DeleteSource, HookQueue, type OnExpireContext } from './hooks.js'
import type { Load } from './load/load.js'
import { type Group, registry as importedRegistry, type RegisteredCache, type Steps } from './registry.js'
import { report } from './report.js'
import { defaultLimits, type Settings } from './settings.js'
import { atOnce } from './slices.js'
import { SMALL_STORE } from './store/candidates.js'
import type { Id } from './store/policy.js'
import { Store } from './store/store.js'
import type { SharedAddress, SharedEntry } from './tier.js'
import { COPIED, copy, WEAK } from './values.js'
import type { WeakValue } from './weak-value.js'

// A local constant, which the engine folds into the code of a hit. An imported name it loads at each use.
const registry = importedRegistry

/**
 * One cache: its entries, its running loads, and how entries are found and removed. `MemoryCache`, the
 * decorators and cached routes are faces on it. write.ts adds entries, and load/ runs loads.
 *
 * Methods that take a slot only queue their hooks; whoever began the operation flushes them at its end.
 */
export class Cache<T> {
  readonly store: Store
  readonly counters = new Counters()
  readonly hooks: HookQueue<T> | undefined
  /** The loads that a new caller may join. A detached load is not among them. */
  loads: Map<Id, Load<T>> | undefined = undefined
  /** Detached loads too. */
  loadsInFlight = 0
  sweeps: readonly Sweep<T>[] | undefined = undefined
  /** The time of the last lookup; NaN if there was none, or it read no clock. */
  lastAccess: number = Number.NaN
  /** Where the registry has this cache, if it has. */
  group: Group | undefined = undefined
  registered: RegisteredCache | undefined = undefined
  private warned: Set<string> | undefined = undefined
  private droppedAt = -Infinity

  constructor(
    readonly settings: Settings<T>,
    /** What sets this cache's entries apart in the tier; absent if it is not shared. */
    readonly sharedAs?: string,
  ) {
    this.store = new Store(settings.policy, settings.keyStart === undefined)
    this.hooks =
      settings.hooks &&
      new HookQueue(settings.hooks, (name, key, error) => {
        this.trouble(`the ${name} hook threw`, name === 'onError' ? undefined : key, error)
      })
  }

  /** How messages name the cache. */
  get label(): string {
    return this.settings.name ?? 'MemoryCache'
  }

  get maxSize(): number {
    return this.settings.maxSize ?? defaultLimits().maxSize
  }

  /** The slot of a fresh entry, the negated slot of an expired one, or 0. It counts nothing. */
  find(id: Id): number {
    if (registry.deletions !== undefined || this.sweeps !== undefined) this.applyDeletesTo(id)
    const { store } = this
    const slot = store.slots.get(id)
    if (slot === undefined) return 0
    const { tier } = registry
    // A function's cache reports its last access exactly; any other reads the clock only if it must.
    if (store.expiry === undefined && tier === undefined && store.idsAreKeys) return slot
    const now = Date.now()
    this.lastAccess = now
    if (tier !== undefined && now >= tier.trustedUntil && this.dropIfCutOff()) return 0
    return now > store.deadlineOf(slot) ? -slot : slot
  }

  /** Counts a hit on a slot that `find` gave, and gives the value. */
  hit(slot: number): T {
    this.counters.hits++
    this.store.policy.touch(slot)
    const value = this.read(slot)
    if (this.hooks !== undefined) {
      this.hooks.add('onHit', { key: this.store.keyOf(slot), value })
      this.hooks.flush()
    }
    return value
  }

  /** Counts a miss. `found` is what `find` gave. */
  miss(key: string, found: number): void {
    this.counters.misses++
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
      this.trouble('a value could not be copied, so its callers share it. Check "clone"', undefined, error)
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
    this.detach(this.store.ids[slot] as Id)
    this.store.remove(slot)
  }

  detach(id: Id): void {
    this.loads?.get(id)?.detach()
  }

  /** Deletes one entry and detaches its load, here and, if the cache is shared, in the fleet. */
  delete(id: Id, key: string, source: DeleteSource): boolean {
    const slot = this.store.slots.get(id)
    this.detach(id)
    if (slot !== undefined) this.deleteSlot(slot, source)
    if (this.sharedAs !== undefined) this.publish({ keys: [key] })
    this.hooks?.flush()
    return slot !== undefined
  }

  /** Like `delete`, for all that the rule matches. Gives how many entries went. */
  deleteMatching(rule: Rule, source: DeleteSource): number {
    if (this.sharedAs !== undefined) this.publish(rule)
    return this.deleteLocally(rule, source)
  }

  /** Frees this process's copies. Nothing is outdated, so the fleet is not told. */
  clearLocally(): void {
    this.deleteLocally({}, 'clear')
  }

  private deleteLocally(rule: Rule, source: DeleteSource): number {
    const begun = this.beginDelete(new Matcher(rule), source)
    return typeof begun === 'number' ? begun : atOnce(begun)
  }

  /** Makes a rule take effect in this cache. Gives how many entries went, or the rest of the work. */
  beginDelete(matcher: Matcher, source: DeleteSource): number | Steps<number> {
    const { store } = this
    if (this.loads !== undefined) for (const load of this.loads.values()) load.consider(matcher)
    const { size } = store
    const byTag = matcher.tags.size > 0 && store.tagIndex !== undefined
    if (size === 0 || !(byTag || matcher.mayMatchKeysFrom(this.settings.keyStart ?? ''))) return 0
    if (matcher.all && !this.hooks?.wants('onDelete')) {
      store.clear()
      this.counters.deletes += size
      return size
    }
    const steps = new Sweep(this, matcher, source).steps()
    return size <= SMALL_STORE ? atOnce(steps) : steps
  }

  /** Sends a shared cache's own delete or set to the other caches of its name, in the whole fleet. */
  publish(rule: Rule, write?: { address: SharedAddress; entry: SharedEntry }): void {
    const { tier } = registry
    if (tier === undefined) return
    const named = { ...rule, cache: this.label }
    void applyRule(named, this.registered)
    void tier.publish(named, write)
  }

  addressOf(id: Id, key: string): SharedAddress {
    return { cache: this.label, key, id: JSON.stringify([this.sharedAs, typeof id, `${id}`]) }
  }

  /**
   * A process that the fleet no longer waits for may miss deletes. It then empties each cache once in
   * every `disconnectedTtl`, so that it serves nothing older. Says whether it did so now.
   */
  dropIfCutOff(): boolean {
    const { tier } = registry
    if (tier === undefined) return false
    const now = Date.now()
    if (now < tier.trustedUntil || now < this.droppedAt + tier.disconnectedTtl) return false
    this.droppedAt = now
    if (this.loads !== undefined) for (const load of this.loads.values()) load.detach()
    this.counters.expirations += this.store.size
    this.store.clear()
    return true
  }

  resetCounters(): void {
    if (this.group !== undefined) addCounters(this.group.reset, this.counters)
    Object.assign(this.counters, new Counters())
  }

  /** Counts and logs an error that is kept from callers. With a key, `onError` hears of it too. */
  trouble(what: string, key: string | undefined, error: unknown): void {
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
