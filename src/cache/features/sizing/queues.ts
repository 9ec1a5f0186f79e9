import { Adaptive } from '../../store/adaptive.js'
import { extend, NO_BYTES, NO_FLOATS } from '../../store/columns.js'
import { Lru } from '../../store/lru.js'
import type { Id, Policy } from '../../store/policy.js'

/** Some of the ghosts of a `GhostSample`, by slot, in the order in which a policy would evict them. */
export class GhostQueue {
  size = 0
  private members = NO_BYTES

  constructor(private readonly policy: Policy) {}

  grow(capacity: number): void {
    this.policy.grow(capacity)
    this.members = extend(this.members, capacity)
  }

  has(slot: number): boolean {
    return this.members[slot] === 1
  }

  /** Does nothing to a member. */
  add(slot: number, id: Id): void {
    if (this.has(slot)) return
    this.policy.add(slot, id)
    this.members[slot] = 1
    this.size++
  }

  touch(slot: number): void {
    this.policy.touch(slot)
  }

  /** Does nothing to a slot that is no member. */
  remove(slot: number): void {
    if (!this.has(slot)) return
    this.policy.remove(slot)
    this.members[slot] = 0
    this.size--
  }

  victim(ids: readonly (Id | undefined)[]): number {
    return this.policy.victim(ids)
  }
}

/**
 * The ghosts that a cache `factor` times as large would still hold.
 *
 * Under LRU that is exact: it holds what the real cache does, and the keys evicted last. The adaptive policy has
 * to learn which keys come back, so there the queue is the whole larger cache, run on the real one's misses.
 */
export class LargerCache extends GhostQueue {
  /** How many ghosts it has room for, for each entry of the real cache. */
  readonly share: number
  /** When each would expire there. For a key that is back in the real cache, Infinity means "with its entry". */
  deadlines = NO_FLOATS
  private readonly isWhole: boolean

  constructor(policy: 'lru' | 'adaptive', factor: number) {
    super(policy === 'lru' ? new Lru() : new Adaptive())
    this.isWhole = policy === 'adaptive'
    this.share = this.isWhole ? factor : factor - 1
  }

  override grow(capacity: number): void {
    super.grow(capacity)
    this.deadlines = extend(this.deadlines, capacity)
  }

  /** The real cache has loaded the ghost's key. */
  onLoad(slot: number, id: Id): void {
    if (!this.has(slot)) this.deadlines[slot] = Infinity
    if (this.isWhole) this.add(slot, id)
    else this.remove(slot)
  }
}
