import { extendArray } from './columns.js'
import { put, type Table } from './table.js'

/** Each entry's tags, and each tag's entries. A tag is forgotten with its last entry. */
export class TagIndex {
  private tags: (readonly string[] | undefined)[] = []
  /** A tag with one entry, which is the common kind, holds the bare slot and saves a table. */
  slots: Table<string, number | Table<number, true>> = new Map()

  grow(capacity: number): void {
    this.tags = extendArray(this.tags, capacity)
  }

  tagsOf(slot: number): readonly string[] | undefined {
    return this.tags[slot]
  }

  slotsOf(tag: string): Iterable<number> {
    const slots = this.slots.get(tag)
    return typeof slots === 'number' ? [slots] : (slots?.keys() ?? [])
  }

  add(slot: number, tags: readonly string[]): void {
    this.tags[slot] = tags
    for (const tag of tags) {
      const slots = this.slots.get(tag)
      const table = typeof slots === 'number' ? new Map<number, true>([[slots, true]]) : slots
      const next = table === undefined ? slot : put(table, slot, true)
      if (next !== slots) this.slots = put(this.slots, tag, next)
    }
  }

  remove(slot: number): void {
    const tags = this.tags[slot]
    if (tags === undefined) return
    this.tags[slot] = undefined
    for (const tag of tags) {
      const slots = this.slots.get(tag)
      if (typeof slots === 'object') slots.delete(slot)
      if (typeof slots !== 'object' || slots.size === 0) this.slots.delete(tag)
    }
  }
}
