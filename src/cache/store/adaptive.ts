import { extend, NO_BYTES, NO_INTS } from './columns.js'
import { fingerprint } from './fingerprint.js'
import { Ghosts } from './ghosts.js'
import type { Id, Policy } from './policy.js'
import { SlotList } from './slot-list.js'

/** The window's share of the entries: at first, and at least. */
const FIRST_SHARE = 0.1
const LEAST_SHARE = 0.01
/** By how many entries one near miss moves the border between the window and the main queue. */
const STEP = 2
/** A miss is near if its queue would have kept the entry with this share of the cache more, or 4 entries. */
const NEAR_SHARE = 0.03
const NEAR_ENTRIES = 4
/** How many of the window's evictions are remembered for each entry of the cache. */
const GHOSTS_PER_ENTRY = 2
/** A hit belongs to an entry's first use if it comes within this many operations for each window entry. */
const BURST_SHARE = 0.1

/** An entry's state is its credit, from 0 to `MOST_CREDIT`, and a bit for its queue. */
const MOST_CREDIT = 3
const IN_MAIN = 4

/**
 * A scan-resistant policy: S3-FIFO's two queues, with a border that moves to where it gives the most hits.
 *
 * A new entry joins the window. If it reaches the window's end without a hit, it is evicted, so a scan
 * passes through and leaves the rest alone. Otherwise it moves to the main queue, as does one that returns
 * while the window still has its ghost. There each hit earns a credit, which buys one more round.
 *
 * A miss on an entry that a queue evicted only just now is a hit that a slightly larger queue would have
 * had. So each such miss grows that queue at the cost of the other, and the border settles where both gain
 * equally from more room. A miss from further back counts for much less, but it counts: keys that all
 * return after the same long while give no near miss, and the window has to grow to reach them. Both queues
 * are in order of last use: where only recency counts, the window takes the cache, and the policy is LRU.
 *
 * Sizes are counted in entries as they are at each eviction, so it needs no `maxSize`. Only `victim` makes
 * ghosts: a delete or an expiry says nothing about the room that a queue needs.
 */
export class Adaptive implements Policy {
  private readonly window = new SlotList()
  private readonly main = new SlotList()
  private states = NO_BYTES
  /** For an entry in the window, what `clock` was when it came. */
  private arrivals = NO_INTS
  /** How many adds and hits there have been, modulo 2 ** 32. */
  private clock = 0
  private windowShare = FIRST_SHARE
  private readonly windowGhosts = new Ghosts()
  private readonly mainGhosts = new Ghosts()
  /** `size` at the last eviction, and 0 before the first. */
  private fullSize = 0

  get size(): number {
    return this.window.size + this.main.size
  }

  grow(capacity: number): void {
    this.window.grow(capacity)
    this.main.grow(capacity)
    this.states = extend(this.states, capacity)
    this.arrivals = extend(this.arrivals, capacity)
  }

  add(slot: number, id: Id): void {
    this.clock = (this.clock + 1) | 0
    this.arrivals[slot] = this.clock
    this.states[slot] = this.learnFromMiss(id) ? IN_MAIN : 0
    this.queueOf(slot).add(slot)
  }

  touch(slot: number): void {
    this.clock = (this.clock + 1) | 0
    this.queueOf(slot).touch(slot)
    const state = this.states[slot]
    if (state === 0) {
      const since = (this.clock - this.arrivals[slot]) >>> 0
      if (since > BURST_SHARE * this.windowShare * this.size) this.states[slot] = 1
    } else if (state >= IN_MAIN && state < IN_MAIN + MOST_CREDIT) this.states[slot] = state + 1
  }

  remove(slot: number): void {
    this.queueOf(slot).remove(slot)
  }

  /** Each turn of the loop spends a credit that a hit has earned, so it is O(1) amortized. */
  victim(ids: readonly (Id | undefined)[]): number {
    const { states, size } = this
    this.fullSize = size
    for (;;) {
      const fromWindow = this.window.size >= this.windowShare * size
      const queue = fromWindow ? this.window : this.main
      const slot = queue.first
      const credit = states[slot] & MOST_CREDIT
      if (credit === 0) {
        const print = fingerprint(ids[slot] as Id)
        if (fromWindow) this.windowGhosts.add(print, GHOSTS_PER_ENTRY * size)
        else this.mainGhosts.add(print, size)
        return slot
      }
      queue.remove(slot)
      this.main.add(slot)
      states[slot] = IN_MAIN + credit - 1
    }
  }

  slots(): number[] {
    return this.window.slots().concat(this.main.slots())
  }

  private queueOf(slot: number): SlotList {
    return this.states[slot] & IN_MAIN ? this.main : this.window
  }

  /** Gives room to the queue that evicted `id`, if one did. Says whether the window still had its ghost. */
  private learnFromMiss(id: Id): boolean {
    if (this.fullSize === 0) return false
    const print = fingerprint(id)
    const age = this.windowGhosts.take(print)
    const share = this.windowShare + this.pull(age) - this.pull(this.mainGhosts.take(print))
    this.windowShare = Math.min(Math.max(share, LEAST_SHARE), 1)
    return age <= GHOSTS_PER_ENTRY * this.fullSize
  }

  /** The share of the cache that a queue gains by the return of a ghost of this age. */
  private pull(age: number): number {
    const { fullSize } = this
    if (age > fullSize) return 0
    const nearness = Math.min(Math.max(NEAR_SHARE * fullSize, NEAR_ENTRIES) / age, 1)
    return (STEP * nearness * nearness) / fullSize
  }
}
