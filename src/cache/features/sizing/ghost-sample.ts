import type { StoreWatcher } from '../../entries/seams.js'
import { SIZING_FACTORS } from '../../process/index.js'
import { type Matcher, shorten } from '../../rules/index.js'
import { candidates } from '../../store/candidates.js'
import { fingerprint } from '../../store/fingerprint.js'
import type { Id } from '../../store/policy.js'
import { Store } from '../../store/store.js'
import { copyOfText, stringSize } from '../../values/index.js'
import { labelBytes } from '../bytes/overhead.js'
import { LargerCache } from './larger-cache.js'
import { Tally } from './tally.js'

/** The bytes of a ghost in all columns and tables when they are at their emptiest. */
const GHOST_BYTES = { lru: 240, adaptive: 390 }
/** What is left of the sampling rate each time that the sample outgrows its budget. */
const THINNING = 0.85
/** The most entries of the scaled-down cache. More would slow each miss, for little more accuracy. */
const MOST_SCALED_ENTRIES = 256
const ALL_PRINTS = 2 ** 32

/** What last happened to a ghost's key. A write that follows a miss is a reload, and any other a new value. */
type Phase = 'evicted' | 'missed' | 'cached'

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
  readonly tally = new Tally()
  private threshold = ALL_PRINTS
  /** Ids are hashes, values are phases, and weights are bytes. Deletes find ghosts as they find entries. */
  private readonly ghosts = new Store('lru', false)
  private readonly larger: readonly LargerCache[]
  /** Keeps the newest ghosts whose keys are in the cache, for their deadlines. */
  private readonly returned = new Set<number>()
  /** Whether ghosts have been added since the limits were last enforced. */
  private hasGrown = false
  private untilPrune = 0

  /** `budget` is the most memory that it may hold, in bytes. */
  constructor(
    private readonly policy: 'lru' | 'adaptive',
    private readonly budget: number,
  ) {
    this.larger = SIZING_FACTORS.map((factor) => new LargerCache(policy === 'adaptive', factor))
  }

  onMiss(id: Id): void {
    if (this.tally.isOnlyFilled) this.clear()
    this.tally.isRead = true
    const slot = this.tally.isResting ? 0 : this.find(id)
    if (slot === 0) return
    if (this.ghosts.values[slot] === 'cached') {
      // The entry expired in the real cache, and so in larger ones.
      this.forget(slot)
      return
    }
    const now = Date.now() - this.tally.restedMs
    this.ghosts.values[slot] = 'missed'
    for (const [at, cache] of this.larger.entries()) {
      if (cache.has(slot) && now <= cache.deadlines[slot]) {
        this.tally.addSaved(at, ALL_PRINTS / this.threshold)
        cache.policy.touch(slot)
      } else cache.remove(slot)
    }
  }

  onWrite(store: Store, slot: number): void {
    if (this.tally.isResting) return
    const print = fingerprint(store.ids[slot] as Id)
    if (this.isSampled(print)) this.noteReturn(print, store, slot)
    if (this.hasGrown) this.trim()
  }

  onEvict(store: Store, slot: number, isFull: boolean): void {
    this.tally.addEviction(store.size, isFull)
    if (this.tally.isResting) return
    const print = fingerprint(store.ids[slot] as Id)
    if (this.isSampled(print)) this.remember(print, store, slot)
  }

  onDelete(id: Id): void {
    this.forget(this.find(id))
  }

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

  /** The slot of the print's ghost if that is in this phase, or else 0. A ghost in another phase is out of date, and goes. */
  private ghostIn(phase: Phase, print: number): number {
    const slot = this.ghosts.slots.get(print) ?? 0
    if (this.ghosts.values[slot] === phase) return slot
    this.forget(slot)
    return 0
  }

  private remember(print: number, store: Store, from: number): void {
    const slot = this.ghostIn('cached', print) || this.addGhost(print, store, from)
    if (slot === 0) return
    this.ghosts.values[slot] = 'evicted'
    this.returned.delete(slot)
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
    const slot =
      this.ghostIn('missed', print) || (this.policy === 'lru' ? 0 : this.addGhost(print, store, from))
    if (slot === 0) return
    this.ghosts.values[slot] = 'cached'
    for (const cache of this.larger) cache.onLoad(slot, print)
    this.returned.add(slot)
    this.hasGrown = true
  }

  private trim(): void {
    const { ghosts, returned, scaledCapacity } = this
    this.hasGrown = false
    if (this.untilPrune < 0) this.prune()
    for (const cache of this.larger) {
      const room = Math.round(cache.share * scaledCapacity)
      while (cache.policy.size > room) this.drop(cache, cache.policy.victim(ghosts.ids))
    }
    // Nothing tells the sample when an entry expires, so some of the returned keys have left the cache.
    while (returned.size > 4 * scaledCapacity + 8) {
      const [oldest] = returned
      returned.delete(oldest)
      this.forgetIfUnused(oldest)
    }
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
    while (ghosts.weight + bytes > this.budget || this.scaledCapacity > MOST_SCALED_ENTRIES) this.thin()
    if (!this.isSampled(print)) return 0
    const most = Math.floor(this.budget / GHOST_BYTES[this.policy]) + 1
    const slot = ghosts.add(print, key, 'evicted', { flags: 0, weight: bytes, tags, extras }, Infinity, most)
    for (const cache of this.larger) {
      cache.grow(ghosts.ids.length)
      cache.deadlines[slot] = Infinity
    }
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

  private drop(from: LargerCache, slot: number): void {
    if (!from.has(slot)) return
    from.remove(slot)
    this.forgetIfUnused(slot)
  }

  private forgetIfUnused(slot: number): void {
    if (!this.larger.some((cache) => cache.has(slot))) this.forget(slot)
  }

  private forget(slot: number): void {
    if (slot === 0) return
    for (const cache of this.larger) cache.remove(slot)
    this.returned.delete(slot)
    this.ghosts.remove(slot)
  }
}
