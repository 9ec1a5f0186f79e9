import { extend, NO_FLOATS, sized } from './columns.js'
import { DeadlineHeap } from './deadline-heap.js'
import { SlotList } from './slot-list.js'

/**
 * The entries' deadlines, and which comes first. With one TTL, deadlines arrive in order and a list
 * keeps them at O(1). Only those that arrive out of order go to a heap, at O(log n).
 */
export class Expiry {
  /** The last millisecond in which each entry is fresh; Infinity for none. */
  deadlines = NO_FLOATS
  private readonly inOrder = new SlotList()
  private outOfOrder: DeadlineHeap | undefined = undefined

  grow(capacity: number): void {
    const known = this.deadlines.length
    this.deadlines = extend(this.deadlines, capacity).fill(Infinity, known)
    this.inOrder.grow(capacity)
    this.outOfOrder?.grow(capacity)
  }

  /** The slot with the earliest deadline, or 0, whose deadline is Infinity. */
  get first(): number {
    const listed = this.inOrder.first
    if (this.outOfOrder === undefined) return listed
    const heaped = this.outOfOrder.first
    return this.deadlines[heaped] < this.deadlines[listed] ? heaped : listed
  }

  /** Gives a slot a deadline, or with Infinity none, in place of any that it has. */
  set(slot: number, deadline: number): void {
    this.remove(slot)
    if (deadline === Infinity) return
    const { deadlines } = this
    const { last } = this.inOrder
    deadlines[slot] = deadline
    if (last === 0 || deadlines[last] <= deadline) this.inOrder.add(slot)
    else {
      this.outOfOrder ??= sized(new DeadlineHeap(), deadlines.length)
      this.outOfOrder.add(slot, deadlines)
    }
  }

  remove(slot: number): void {
    const { deadlines } = this
    if (deadlines[slot] === Infinity) return
    if (this.outOfOrder?.has(slot)) this.outOfOrder.remove(slot, deadlines)
    else this.inOrder.remove(slot)
    deadlines[slot] = Infinity
  }
}
