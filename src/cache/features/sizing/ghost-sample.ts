import type { StoreWatcher } from '../../entries/seams.js'
import { type SampleCounts, SIZING_FACTORS } from '../../process/index.js'
import { type Matcher, shorten } from '../../rules/index.js'
import { candidates } from '../../store/candidates.js'
import { extend, NO_BYTES } from '../../store/columns.js'
import { fingerprint } from '../../store/fingerprint.js'
import { Lru } from '../../store/lru.js'
import type { Id } from '../../store/policy.js'
import { Store } from '../../store/store.js'
import { copyOfText, stringSize } from '../../values/index.js'
import { labelBytes } from '../bytes/overhead.js'
import { GhostQueue, LargerCache } from './queues.js'
import { Tally } from './tally.js'

/** The bytes of a ghost in all columns and tables when they are at their emptiest. */
const GHOST_BYTES = { lru: 240, adaptive: 390 }
/** What is left of the sampling rate each time that the sample outgrows its budget. */
const THINNING = 0.85
/** The most entries of the scaled-down cache. More would slow each miss, for little more accuracy. */
const MOST_SCALED_ENTRIES = 256
/** After this many evictions and no miss, a cache is only being filled. It is not sampled until its first miss. */
const LONGEST_FILL = 50_000
const ALL_PRINTS = 2 ** 32

/** What last happened to a ghost's key. A write that follows a miss is a reload, and any other a new value. */
const EVICTED = 0
const MISSED = 1
const CACHED = 2

/**
 * Estimates how many misses larger caches would have saved, without hearing of any hit.
 *
 * A ghost is what is remembered of an evicted entry: its key's hash (its print), its labels and its deadline.
 * An LRU cache of twice the size holds what this one holds, and as many of the entries that it evicted last.
 * So a miss on a key whose ghost is that recent would have been a hit. Only keys whose hash is below a threshold
 * get a ghost, and the larger caches are scaled down alike. The threshold falls until the ghosts fit the budget.
 *
 * A larger cache would not have reloaded the key at that miss, so its entry would expire sooner than the real
 * one. That is why a ghost stays while its key is back in the cache, with a deadline for each size.
 */
export class GhostSample implements StoreWatcher {
  private readonly tally = new Tally()
  /** The evictions before the first miss, and -Infinity from then on. */
  private fillEvictions = 0
  private threshold = ALL_PRINTS
  /** Ids are hashes, and each value is the ghost's bytes. Deletes find ghosts as they find entries. */
  private readonly ghosts = new Store('lru', false)
  private readonly larger: readonly LargerCache[]
  /** Keeps the newest ghosts whose keys are in the cache, for their deadlines. */
  private readonly returned = new GhostQueue(new Lru())
  private phases = NO_BYTES
  private bytes = 0
  /** Whether ghosts have been added since the limits were last enforced. */
  private hasGrown = false
  private untilPrune = 0

  /** `budget` is the most memory that it may hold, in bytes. */
  constructor(
    private readonly policy: 'lru' | 'adaptive',
    private readonly budget: number,
  ) {
    this.larger = SIZING_FACTORS.map((factor) => new LargerCache(policy, factor))
  }

  get counts(): SampleCounts {
    return this.tally.counts
  }

  /** Whether the sample has lately seen enough evictions to fill the largest size. Until then it estimates too little. */
  get isWarm(): boolean {
    return this.tally.isWarm
  }

  resetCounts(): void {
    this.tally.reset()
  }

  onMiss(id: Id): void {
    if (this.fillEvictions > LONGEST_FILL) this.clear()
    this.fillEvictions = -Infinity
    if (this.isResting) return
    const slot = this.find(id)
    if (slot === 0) return
    if (this.phases[slot] === CACHED) {
      // The entry expired in the real cache, and so in larger ones.
      this.forget(slot)
      return
    }
    const now = Date.now() - this.tally.restedMs
    this.phases[slot] = MISSED
    for (const [at, cache] of this.larger.entries()) {
      if (cache.has(slot) && now <= cache.deadlines[slot]) {
        this.tally.addSaved(at, ALL_PRINTS / this.threshold)
        cache.touch(slot)
      } else cache.remove(slot)
    }
  }

  /** Comes when the entry is in `store`, after the evictions that made room for it. */
  onWrite(store: Store, slot: number): void {
    if (this.isResting) return
    const print = fingerprint(store.ids[slot] as Id)
    if (this.isSampled(print)) this.noteReturn(print, store, slot)
    if (this.hasGrown) this.trim()
  }

  /** Comes while the entry is still in `store`. `isFull` says that the number of entries is the reason. */
  onEvict(store: Store, slot: number, isFull: boolean): void {
    if (++this.fillEvictions > LONGEST_FILL) this.tally.addUnreadEviction()
    else this.tally.addEviction(store.size, isFull)
    if (this.isResting) return
    const print = fingerprint(store.ids[slot] as Id)
    if (this.isSampled(print)) this.remember(print, store, slot)
  }

  onDelete(id: Id): void {
    const slot = this.find(id)
    if (slot !== 0) this.forget(slot)
  }

  /** `keyStart` is how all keys of the cache start. */
  onDeleteMatching(matcher: Matcher, keyStart: string): void {
    const { ghosts } = this
    if (!ghosts.mayMatch(matcher, keyStart)) return
    for (const slots of candidates(ghosts, matcher)) {
      for (const slot of slots) if (ghosts.matches(slot, matcher)) this.forget(slot)
    }
  }

  /** Forgets all ghosts, and keeps the counts. */
  clear(): void {
    for (const slot of this.ghosts.policy.slots()) this.forget(slot)
  }

  private get isResting(): boolean {
    return this.tally.isResting || this.fillEvictions > LONGEST_FILL
  }

  private get scaledCapacity(): number {
    return (this.tally.capacity * this.threshold) / ALL_PRINTS
  }

  private isSampled(print: number): boolean {
    return print >>> 0 < this.threshold
  }

  /** The slot of the id's ghost, or 0. */
  private find(id: Id): number {
    const print = fingerprint(id)
    return this.isSampled(print) ? (this.ghosts.slots.get(print) ?? 0) : 0
  }

  private remember(print: number, store: Store, from: number): void {
    const known = this.ghosts.slots.get(print) ?? 0
    const isCached = known !== 0 && this.phases[known] === CACHED
    if (known !== 0 && !isCached) this.forget(known)
    const slot = isCached ? known : this.addGhost(print, store, from)
    if (slot === 0) return
    this.phases[slot] = EVICTED
    this.returned.remove(slot)
    this.tally.addSampledEvictions(ALL_PRINTS / this.threshold)
    const deadline = store.deadlineOf(from) - this.tally.restedMs
    for (const cache of this.larger) {
      cache.deadlines[slot] = Math.min(cache.deadlines[slot], deadline)
      cache.add(slot, print)
    }
    if (deadline !== Infinity) this.untilPrune--
    this.hasGrown = true
  }

  private noteReturn(print: number, store: Store, from: number): void {
    let slot = this.ghosts.slots.get(print) ?? 0
    if (slot === 0 || this.phases[slot] !== MISSED) {
      if (slot !== 0) this.forget(slot)
      slot = this.policy === 'lru' ? 0 : this.addGhost(print, store, from)
      if (slot === 0) return
    }
    this.phases[slot] = CACHED
    for (const cache of this.larger) cache.onLoad(slot, print)
    this.returned.add(slot, print)
    this.hasGrown = true
  }

  private trim(): void {
    const { ghosts, returned, scaledCapacity } = this
    this.hasGrown = false
    if (this.untilPrune < 0) this.prune()
    for (const cache of this.larger) {
      const room = Math.round(cache.share * scaledCapacity)
      while (cache.size > room) this.drop(cache, cache.victim(ghosts.ids))
    }
    // Nothing tells the sample when an entry expires, so some of the returned keys have left the cache.
    while (returned.size > 4 * scaledCapacity + 8) this.drop(returned, returned.victim(ghosts.ids))
  }

  /** Gives the ghost's slot, or 0 for an entry with so many tags or dependencies that it would crowd out the rest. */
  private addGhost(print: number, store: Store, from: number): number {
    const { ghosts } = this
    const key = copyOfText(shorten(store.keyOf(from)))
    const tags = store.tagIndex?.tagsOf(from)
    const extras = store.extras?.[from]
    // Labels at their worst: one that two ghosts share has a table of its own.
    const bytes = GHOST_BYTES[this.policy] + stringSize(key) + 1.5 * labelBytes(tags, extras)
    if (bytes > this.budget / 16) return 0
    while (this.bytes + bytes > this.budget || this.scaledCapacity > MOST_SCALED_ENTRIES) this.thin()
    if (!this.isSampled(print)) return 0
    const most = Math.floor(this.budget / GHOST_BYTES[this.policy]) + 1
    const slot = ghosts.add(print, key, bytes, { flags: 0, weight: 0, tags, extras }, Infinity, most)
    const capacity = ghosts.ids.length
    if (capacity > this.phases.length) {
      this.phases = extend(this.phases, capacity)
      for (const queue of [this.returned, ...this.larger]) queue.grow(capacity)
    }
    for (const cache of this.larger) cache.deadlines[slot] = Infinity
    this.bytes += bytes
    return slot
  }

  /** Frees the room of expired ghosts, as a real cache would before it evicts. */
  private prune(): void {
    const now = Date.now() - this.tally.restedMs
    const { end, size } = this.ghosts
    for (const cache of this.larger) {
      for (let slot = 1; slot < end; slot++) if (cache.deadlines[slot] < now) this.drop(cache, slot)
    }
    this.untilPrune = Math.max(size, end / 4) / 16
  }

  private thin(): void {
    const { ghosts } = this
    this.threshold *= THINNING
    for (const slot of ghosts.policy.slots())
      if (!this.isSampled(ghosts.ids[slot] as number)) this.forget(slot)
  }

  private drop(from: GhostQueue, slot: number): void {
    if (!from.has(slot)) return
    from.remove(slot)
    if (!this.larger.some((cache) => cache.has(slot))) this.forget(slot)
  }

  private forget(slot: number): void {
    for (const cache of this.larger) cache.remove(slot)
    this.returned.remove(slot)
    this.bytes -= this.ghosts.values[slot] as number
    this.ghosts.remove(slot)
  }
}
