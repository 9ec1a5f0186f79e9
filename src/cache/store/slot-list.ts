import { extend, NO_INTS } from './columns.js'
import type { Policy } from './policy.js'

/**
 * A doubly linked list of slots in one typed array, oldest first. As a policy it is LRU: it evicts the entry that
 * was used longest ago. Slot 0 is never an entry: it joins the two ends.
 */
export class SlotList implements Policy {
  size = 0
  /** At `2 * slot` the slot before it, at `2 * slot + 1` the slot after it. */
  private links = NO_INTS

  grow(capacity: number): void {
    this.links = extend(this.links, 2 * capacity)
  }

  /** 0 if the list is empty. It must have grown once. */
  get first(): number {
    return this.links[1]
  }

  get last(): number {
    return this.links[0]
  }

  add(slot: number): void {
    const { links } = this
    const last = links[0]
    links[2 * slot] = last
    links[2 * slot + 1] = 0
    links[2 * last + 1] = slot
    links[0] = slot
    this.size++
  }

  remove(slot: number): void {
    const { links } = this
    const before = links[2 * slot]
    const after = links[2 * slot + 1]
    links[2 * before + 1] = after
    links[2 * after] = before
    this.size--
  }

  /** Moves the slot to the end. */
  touch(slot: number): void {
    this.remove(slot)
    this.add(slot)
  }

  victim(): number {
    return this.first
  }

  slots(): number[] {
    const slots: number[] = []
    for (let slot = this.first; slot > 0; slot = this.links[2 * slot + 1]) slots.push(slot)
    return slots
  }
}
