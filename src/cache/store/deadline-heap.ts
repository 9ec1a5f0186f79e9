import { extend, NO_INTS } from './columns.js'

/** A binary heap of slots, earliest deadline first, from which any slot can be removed. */
export class DeadlineHeap {
  /** From index 1, so that a position of 0 means "not here". */
  private readonly heap: number[] = [0]
  private positions = NO_INTS

  grow(capacity: number): void {
    this.positions = extend(this.positions, capacity)
  }

  /** The slot with the earliest deadline, or 0. */
  get first(): number {
    return this.heap.length > 1 ? this.heap[1] : 0
  }

  has(slot: number): boolean {
    return this.positions[slot] !== 0
  }

  add(slot: number, deadlines: Float64Array): void {
    this.settle(slot, this.heap.push(slot) - 1, deadlines)
  }

  remove(slot: number, deadlines: Float64Array): void {
    const last = this.heap.pop() as number
    if (last !== slot) this.settle(last, this.positions[slot], deadlines)
    this.positions[slot] = 0
  }

  /** Moves the gap at `position` up or down to where `slot` belongs, and puts it there. */
  private settle(slot: number, position: number, deadlines: Float64Array): void {
    const { heap } = this
    const deadline = deadlines[slot]
    let gap = position
    while (gap > 1 && deadlines[heap[gap >> 1]] > deadline) {
      this.place(heap[gap >> 1], gap)
      gap >>= 1
    }
    for (let child = 2 * gap; child < heap.length; child = 2 * gap) {
      if (child + 1 < heap.length && deadlines[heap[child + 1]] < deadlines[heap[child]]) child++
      if (deadlines[heap[child]] >= deadline) break
      this.place(heap[child], gap)
      gap = child
    }
    this.place(slot, gap)
  }

  private place(slot: number, position: number): void {
    this.heap[position] = slot
    this.positions[slot] = position
  }
}
