import { extend, NO_INTS } from './columns.js'

/** A doubly linked list of slots in one typed array. Slot 0 is never an entry: it joins the two ends. */
export class SlotList {
  /** At `2 * slot` the slot before it, at `2 * slot + 1` the slot after it. */
  private links = NO_INTS

  grow(capacity: number): void {
    this.links = extend(this.links, 2 * capacity)
  }

  /** The slot that was appended longest ago, or 0. The list must have grown once. */
  get first(): number {
    return this.links[1]
  }

  get last(): number {
    return this.links[0]
  }

  append(slot: number): void {
    const { links } = this
    const last = links[0]
    links[2 * slot] = last
    links[2 * slot + 1] = 0
    links[2 * last + 1] = slot
    links[0] = slot
  }

  remove(slot: number): void {
    const { links } = this
    const before = links[2 * slot]
    const after = links[2 * slot + 1]
    links[2 * before + 1] = after
    links[2 * after] = before
  }

  moveToEnd(slot: number): void {
    const { links } = this
    const at = slot << 1
    const after = links[at + 1]
    if (after === 0) return
    const before = links[at]
    const last = links[0]
    links[(before << 1) + 1] = after
    links[after << 1] = before
    links[at] = last
    links[at + 1] = 0
    links[(last << 1) + 1] = slot
    links[0] = slot
  }

  toArray(): number[] {
    const slots: number[] = []
    for (let slot = this.first; slot > 0; slot = this.links[2 * slot + 1]) slots.push(slot)
    return slots
  }
}
