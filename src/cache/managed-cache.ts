import { Cache } from './entries/cache.js'
import { deleteEntry, deleteHere, deleteMatching, hideMatches } from './entries/delete.js'
import { prune } from './entries/write.js'
import { FEATURES } from './features/index.js'
import { type DeleteSource, otherVersion, type Settings } from './options/index.js'
import {
  fileGroup,
  type Gauges,
  inForce,
  type KeyInfo,
  maxBytesOf,
  members,
  type RegisteredCache,
  recentDeletes,
  register,
  registry,
  type Steps,
} from './process/index.js'
import { Matcher, type Rule } from './rules/index.js'
import { candidates, slotsFrom } from './store/candidates.js'
import type { Id } from './store/policy.js'
import { type SharedName, TierLink } from './tier/fleet.js'
import { PROMISED } from './values/index.js'

/** The most expired entries that one look at the stats removes, so that it never holds up the process. */
const PRUNE_PER_LOOK = 4096

/**
 * Every cache is one of these: a `Cache` with the features, and with the methods by which the registry and `cacheOf`
 * manage it. Those may belong to another release of the package, so the methods keep their names.
 */
export class ManagedCache<T> extends Cache<T> implements RegisteredCache {
  /** The serial of the last deletion that concerns this cache no more. */
  private seen = registry.serial
  /** What `gauges` found the last time. */
  private lookups = 0
  private shownAccess: number | null = null

  /** Registers the cache if it has a name. `sharedAs` sets its entries apart in the tier. */
  constructor(
    checked: Settings<T>,
    sharedAs: string | SharedName | undefined,
    readonly facade: () => unknown,
  ) {
    // A cache never looks into a value: it only hands one to the functions that were given for it.
    const settings = checked as Settings<unknown>
    super(settings, FEATURES, sharedAs === undefined ? undefined : new TierLink(settings, sharedAs))
    if (settings.name === undefined) return
    this.registered = this
    this.group = register(settings.name, this)
    // Its keys are not followed, which would slow each `set`.
    if (this.store.idsAreKeys) fileGroup(this.group, undefined)
  }

  delete(id: Id, key: string, source: DeleteSource, ambiguous?: boolean): boolean {
    return deleteEntry(this, { id, key, ambiguous }, source)
  }

  deleteMatching(rule: Rule, source: DeleteSource): number {
    return deleteMatching(this, rule, source)
  }

  /** Frees this process's copies. Nothing is outdated, so the fleet is not told. */
  clearLocally(): void {
    deleteHere(this, new Matcher({ cache: this.ruleName }), 'clear')
  }

  /** An earlier release's `cacheOf` calls this before it writes to the store, whose rules it no longer knows. */
  detach(): never {
    throw otherVersion(this.label)
  }

  gauges(): Gauges {
    const { store, settings } = this
    const now = Date.now()
    prune(this, now, PRUNE_PER_LOOK)
    this.hooks?.flush()
    // Where lookups read no clock, the counters tell that there has been one since the last look.
    const lookups = this.counters.hits + this.counters.misses
    const untimed = Number.isNaN(this.lastAccess) || (store.expiry === undefined && store.idsAreKeys)
    if (!untimed) this.shownAccess = this.lastAccess
    else if (lookups !== this.lookups && lookups > 0) this.shownAccess = now
    this.lookups = lookups
    const maxBytes = maxBytesOf(settings)
    return {
      size: store.size,
      weight: store.weight,
      maxSize: this.maxSize,
      maxWeight: settings.maxWeight,
      bytes: store.ledger?.total ?? 0,
      ...(maxBytes !== Infinity && { maxBytes }),
      sample: this.watcher?.tally.counts,
      loadsInFlight: this.loadsInFlight,
      lastAccess: this.shownAccess,
    }
  }

  catchUp(): void {
    for (const deletion of registry.deletions ?? []) {
      if (deletion.serial <= this.seen) continue
      this.seen = deletion.serial
      deletion.beginIn(this.label, this)
    }
  }

  beginDelete(matcher: Matcher): number | Steps<number> {
    // The first release neither numbers its deletes nor logs them.
    if (matcher.at === undefined && matcher.tags.size > 0)
      recentDeletes.add({ tags: [...matcher.tags] }, false)
    return hideMatches(this, Matcher.from(matcher), 'invalidate')
  }

  hasDependents(): boolean {
    return this.hasNotes
  }

  mayMissDeletes(): boolean {
    return this.size > 0 && inForce.trackDependencies(this.settings) === undefined
  }

  dropUntracked(): void {
    const { trackDependencies, bypass } = this.settings
    if (trackDependencies === undefined && bypass !== false) this.dropLoaded(!this.store.idsAreKeys)
  }

  dropUnfollowed(): void {
    if (this.settings.source) this.dropLoaded(false)
  }

  dropFlagged(flags: number): void {
    for (const slot of this.store.policy.slots())
      if ((this.store.flags[slot] & flags) === flags) this.expire(slot, 'prune')
    this.hooks?.flush()
  }

  joinBudget(): void {
    this.features.weigher.weighAll(this)
  }

  /** Drops what asynchronous loads have stored. Not always more: what the user has set in a MemoryCache may exist nowhere else. */
  private dropLoaded(andOthers: boolean): void {
    if (this.loads === undefined) return
    this.detachLoads()
    this.dropFlagged(andOthers ? 0 : PROMISED)
  }

  *countMatches(matcher: Matcher): Steps<number> {
    const { store } = this
    if (matcher.all) return store.size
    // A bit for each slot, since one entry can come up under several selectors.
    const seen = new Uint8Array(Math.ceil(store.end / 8))
    let count = 0
    for (const slots of candidates(store, Matcher.from(matcher))) {
      for (const slot of slots) {
        if (seen[slot >> 3] & (1 << (slot & 7)) || !this.shows(slot, matcher)) continue
        seen[slot >> 3] |= 1 << (slot & 7)
        count++
      }
      yield
    }
    return count
  }

  *listMatches(
    matcher: Matcher,
    from: number,
    limit: number,
    into: KeyInfo[],
    isWanted?: (info: KeyInfo) => boolean,
  ): Steps<number> {
    const { store, settings } = this
    for (const slots of slotsFrom(store, from)) {
      const now = Date.now()
      for (const slot of slots) {
        if (!this.shows(slot, matcher)) continue
        const left = store.deadlineOf(slot) - now
        if (left + settings.grace < 0) continue
        const info = this.describe(slot, left === Infinity ? null : Math.max(0, Math.floor(left)))
        if (isWanted?.(info) === false) continue
        if (into.length >= limit) return slot
        into.push(info)
      }
      yield
    }
    return 0
  }

  private describe(slot: number, ttlMs: number | null): KeyInfo {
    const { store, label } = this
    const { partition, dependsOn: notes = [] } = store.extras?.[slot] ?? {}
    const dependsOn = notes
      .filter(({ source }) => source === undefined)
      .map(({ cache, key, unknown }) => ({ cache, key: unknown === 'keys' ? `${key}*` : key }))
    const reads = notes.flatMap(({ cache, source = [] }) => source.map((read) => ({ source: cache, read })))
    const tags = [...(store.tagIndex?.tagsOf(slot) ?? [])]
    const info: KeyInfo = { cache: label, key: store.keyOf(slot), ttlMs, tags }
    if (partition !== undefined) info.partition = partition
    if (dependsOn.length > 0) info.dependsOn = dependsOn
    if (reads.length > 0) info.reads = reads
    return info
  }

  private shows(slot: number, matcher: Matcher): boolean {
    return this.store.matches(slot, Matcher.from(matcher)) && !this.isSwept(slot)
  }
}

/** The caches with these settings, of all objects that are alive. */
export function cachesWith(settings: Settings<unknown>): ManagedCache<unknown>[] {
  const named = Array.from(members(settings.name), (member) => member.cache.deref())
  return named.flatMap((each) => (each instanceof ManagedCache && each.settings === settings ? each : []))
}
