import type { Policy } from './policy.js'
import { SlotList } from './slot-list.js'

/** Evicts the entry that was used longest ago. */
export class Lru extends SlotList implements Policy {
  add(slot: number): void {
    this.append(slot)
  }

  touch(slot: number): void {
    this.moveToEnd(slot)
  }

  reuse(slot: number): void {
    this.moveToEnd(slot)
  }

  victim(): number {
    return this.first
  }

  slots(): number[] {
    return this.toArray()
  }
}
