import { Adaptive } from '../../store/adaptive.js'
import { extend, NO_BYTES, NO_FLOATS } from '../../store/columns.js'
import type { Id, Policy } from '../../store/policy.js'
import { SlotList } from '../../store/slot-list.js'

/**
 * The ghosts of a `GhostSample` that a cache `factor` times as large would still hold, by slot.
 *
 * Under LRU that is exact: it holds what the real cache does, and the keys evicted last. The adaptive policy has
 * to learn which keys come back, so there this is the whole larger cache, run on the real one's misses.
 */
export class LargerCache {
  readonly policy: Policy
  /** How many ghosts it has room for, for each entry of the real cache. */
  readonly share: number
  /** When each would expire there. For a key that is back in the real cache, Infinity means "with its entry". */
  deadlines = NO_FLOATS
  private members = NO_BYTES

  constructor(
    private readonly isWhole: boolean,
    factor: number,
  ) {
    this.policy = isWhole ? new Adaptive() : new SlotList()
    this.share = isWhole ? factor : factor - 1
  }

  grow(capacity: number): void {
    if (capacity === this.members.length) return
    this.policy.grow(capacity)
    this.members = extend(this.members, capacity)
    this.deadlines = extend(this.deadlines, capacity)
  }

  has(slot: number): boolean {
    return this.members[slot] === 1
  }

  add(slot: number, id: Id): void {
    if (!this.has(slot)) this.policy.add(slot, id)
    this.members[slot] = 1
  }

  remove(slot: number): void {
    if (this.has(slot)) this.policy.remove(slot)
    this.members[slot] = 0
  }

  /** The real cache has loaded the ghost's key. */
  onLoad(slot: number, id: Id): void {
    if (!this.has(slot)) this.deadlines[slot] = Infinity
    if (this.isWhole) this.add(slot, id)
    else this.remove(slot)
  }
}
