import type { Cache } from '../../entries/cache.js'
import { evictOne } from '../../entries/write.js'
import type { Counters } from '../../process/index.js'
import { fingerprint } from '../../store/fingerprint.js'
import { Ghosts } from '../../store/ghosts.js'
import type { Id } from '../../store/policy.js'

/** What a hit counts for, beside a miss that more memory would have saved. */
const HIT_WEIGHT = 0.02
/** A ghost that returns at once counts as one from this part of the reach, so that a few cannot outweigh the rest. */
const NEAREST = 0.25

/**
 * One cache's part in the budget: what it holds, and how many hits a byte more or less would make to it.
 *
 * Hits alone do not tell that, since one hot key gives many, in any amount of memory. So the account remembers the
 * ids that the budget evicted, as ghosts. A miss on a ghost is a hit that more memory would have given, and it counts
 * the more, the less memory that would have taken. Hits count a little: a cache that has lost nothing has no ghosts.
 *
 * `age` is the budget's clock. What was counted loses half of its weight with each step of that clock.
 */
export class Account {
  bytes = 0
  readonly owner: WeakRef<Cache<unknown>>
  private readonly counters: Counters
  private readonly ghosts = new Ghosts()
  private evictions = 0
  /** How many of the newest ghosts count. */
  private reach = 0
  /** The recent misses on ghosts, each divided by the bytes that would have saved it. */
  private regret = 0
  private recentHits = 0
  private seenHits = 0
  private seenMisses = 0
  private age = 0

  constructor(cache: Cache<unknown>) {
    this.owner = new WeakRef(cache)
    this.counters = cache.counters
  }

  /** Whether it holds what nobody can get: the cache has been collected, or has entries past all use. */
  holdsWaste(): boolean {
    if (this.bytes === 0) return false
    const cache = this.owner.deref()
    return cache === undefined || cache.store.hasExpired(Date.now() - cache.settings.grace)
  }

  /** The hits for each byte. Among caches that get none, the largest is worth the least. */
  worth(age: number): number {
    this.catchUp(age)
    return this.regret + (HIT_WEIGHT * (this.recentHits + 1)) / this.bytes
  }

  /** An entry of this many bytes is about to be written. It counts only after a miss, since any other write saves none. */
  onWrite(id: Id, bytes: number, age: number): void {
    const { misses } = this.counters
    const followsMiss = this.seenMisses < misses
    this.seenMisses = Math.min(this.seenMisses + 1, misses)
    if (!followsMiss || this.reach < 1) return
    const distance = this.ghosts.take(fingerprint(id))
    if (distance > this.reach) return
    this.catchUp(age)
    this.regret += 1 / (bytes * (distance + NEAREST * this.reach))
  }

  /** Removes one entry of `cache`, the owner, and says whether it was a live one. `caches` share `limit` bytes. */
  giveUpEntry(cache: Cache<unknown>, limit: number, caches: number): boolean {
    // Ghosts stand for as much again as the cache holds, or for an equal share, but never for more than it could get:
    // a loop that is longer than the budget would take all of it, and still never hit.
    const more = Math.min(Math.max(this.bytes, limit / caches), limit - this.bytes)
    this.reach = (cache.size * more) / this.bytes
    const id = evictOne(cache)
    if (id === undefined) return false
    // A cache that hardly evicts needs no room for its whole reach.
    if (this.reach >= 1) this.ghosts.add(fingerprint(id), Math.min(++this.evictions, this.reach))
    return true
  }

  private catchUp(age: number): void {
    if (age !== this.age) {
      const kept = 0.5 ** (age - this.age)
      this.regret *= kept
      this.recentHits *= kept
      this.age = age
    }
    const { hits } = this.counters
    // `resetStats` may have set the counter back.
    this.recentHits += hits < this.seenHits ? hits : hits - this.seenHits
    this.seenHits = hits
  }
}
