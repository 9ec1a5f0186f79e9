import { type DeletableCache as Cache, hideMatches } from './entries/delete.js'
import { prune } from './entries/write.js'
import type { Settings } from './options/index.js'
import {
  type Counters,
  type Gauges,
  inForce,
  type KeyInfo,
  maxBytesOf,
  members,
  type RegisteredCache,
  recentDeletes,
  registry,
  type Steps,
} from './process/index.js'
import { Matcher } from './rules/index.js'
import { candidates, slotsFrom } from './store/candidates.js'
import { PROMISED } from './values/index.js'

/** The most expired entries that one look at the stats removes, so that it never holds up the process. */
const PRUNE_PER_LOOK = 4096

/** A cache as the registry sees it. The cache keeps it alive, and the registry holds it weakly. */
export class Registered<T> implements RegisteredCache {
  /** The serial of the last deletion that concerns this cache no more. */
  private seen = registry.serial
  private lookups = 0
  private lastAccess: number | null = null

  constructor(
    readonly cache: Cache<T>,
    readonly facade: () => unknown,
  ) {}

  get counters(): Counters {
    return this.cache.counters
  }

  gauges(): Gauges {
    const { cache } = this
    const now = Date.now()
    prune(cache, now, PRUNE_PER_LOOK)
    cache.hooks?.flush()
    // Where lookups read no clock, the counters tell that there has been one since the last look.
    const lookups = cache.counters.hits + cache.counters.misses
    const untimed =
      Number.isNaN(cache.lastAccess) || (cache.store.expiry === undefined && cache.store.idsAreKeys)
    if (!untimed) this.lastAccess = cache.lastAccess
    else if (lookups !== this.lookups && lookups > 0) this.lastAccess = now
    this.lookups = lookups
    const maxBytes = maxBytesOf(cache.settings)
    return {
      size: cache.store.size,
      weight: cache.store.weight,
      maxSize: cache.maxSize,
      maxWeight: cache.settings.maxWeight,
      bytes: cache.store.ledger?.total ?? 0,
      ...(maxBytes !== Infinity && { maxBytes }),
      sample: cache.watcher?.counts,
      loadsInFlight: cache.loadsInFlight,
      lastAccess: this.lastAccess,
    }
  }

  catchUp(): void {
    for (const deletion of registry.deletions ?? []) {
      if (deletion.serial <= this.seen) continue
      this.seen = deletion.serial
      deletion.beginIn(this.cache.label, this)
    }
  }

  beginDelete(matcher: Matcher): number | Steps<number> {
    // The first release neither numbers its deletes nor logs them.
    if (matcher.at === undefined && matcher.tags.size > 0)
      recentDeletes.add({ tags: [...matcher.tags] }, false)
    return hideMatches(this.cache, Matcher.from(matcher), 'invalidate')
  }

  hasDependents(): boolean {
    return this.cache.hasNotes
  }

  mayMissDeletes(): boolean {
    return this.cache.size > 0 && inForce.trackDependencies(this.cache.settings) === undefined
  }

  dropUntracked(): void {
    const { trackDependencies, bypass } = this.cache.settings
    if (trackDependencies === undefined && bypass !== false) this.dropLoaded(!this.cache.store.idsAreKeys)
  }

  dropUnfollowed(): void {
    if (this.cache.settings.source) this.dropLoaded(false)
  }

  dropFlagged(flag: number): void {
    this.drop((slot) => (this.cache.store.flags[slot] & flag) !== 0)
  }

  joinBudget(): void {
    this.cache.features.weigher.weighAll(this.cache)
  }

  detachLoads(): void {
    for (const load of this.cache.loads?.values() ?? []) load.detach()
  }

  /** Drops what asynchronous loads have stored. Not always more: what the user has set in a MemoryCache may exist nowhere else. */
  private dropLoaded(andOthers: boolean): void {
    if (this.cache.loads === undefined) return
    this.detachLoads()
    this.drop((slot) => andOthers || (this.cache.store.flags[slot] & PROMISED) !== 0)
  }

  private drop(goes: (slot: number) => boolean): void {
    const { cache } = this
    for (const slot of cache.store.policy.slots().filter(goes)) cache.expire(slot, 'prune')
    cache.hooks?.flush()
  }

  *countMatches(matcher: Matcher): Steps<number> {
    const { store } = this.cache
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
    const { store, settings } = this.cache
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
    const { store, label } = this.cache
    const { partition, dependsOn = [] } = store.extras?.[slot] ?? {}
    const info: KeyInfo = {
      cache: label,
      key: store.keyOf(slot),
      ttlMs,
      tags: [...(store.tagIndex?.tagsOf(slot) ?? [])],
    }
    if (partition !== undefined) info.partition = partition
    const calls = dependsOn.filter(({ source }) => source === undefined)
    const reads = dependsOn.flatMap(({ cache, source = [] }) =>
      source.map((read) => ({ source: cache, read })),
    )
    if (calls.length > 0)
      info.dependsOn = calls.map(({ cache, key, unknown }) => ({
        cache,
        key: unknown === 'keys' ? `${key}*` : key,
      }))
    if (reads.length > 0) info.reads = reads
    return info
  }

  private shows(slot: number, matcher: Matcher): boolean {
    return this.cache.store.matches(slot, Matcher.from(matcher)) && !this.cache.isSwept(slot)
  }
}

/** The caches with these settings, of all objects that are alive. */
export function cachesWith(settings: Settings<unknown>): Cache<unknown>[] {
  const named = Array.from(members(settings.name), (member) => member.cache.deref())
  return named.flatMap((each) =>
    each instanceof Registered && each.cache.settings === settings ? each.cache : [],
  )
}
