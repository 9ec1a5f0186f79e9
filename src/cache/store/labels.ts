import { NO_TAGS } from '../rules/index.js'
import { extendArray } from './columns.js'
import { put, type Table } from './table.js'

/** The slots that are filed under each label. A label is forgotten with its last slot. */
export class Labels {
  /** A label with one slot, which is the common kind, holds the bare slot and saves a table. */
  slots: Table<string, number | Table<number, true>> = new Map()

  slotsOf(label: string): Iterable<number> {
    const slots = this.slots.get(label)
    return typeof slots === 'number' ? [slots] : (slots?.keys() ?? [])
  }

  /** Takes the slot from under the labels that it had, and files it under new ones. */
  refile(slot: number, had: readonly string[] = NO_TAGS, labels: readonly string[] = NO_TAGS): void {
    for (const label of had) {
      const slots = this.slots.get(label)
      if (typeof slots === 'object') slots.delete(slot)
      if (typeof slots !== 'object' || slots.size === 0) this.slots.delete(label)
    }
    for (const label of labels) {
      const slots = this.slots.get(label)
      if (slots === slot) continue
      const table = typeof slots === 'number' ? new Map<number, true>([[slots, true]]) : slots
      const next = table === undefined ? slot : put(table, slot, true)
      if (next !== slots) this.slots = put(this.slots, label, next)
    }
  }
}

/** Each tag's entries, and each entry's tags. Another version's `cacheOf` calls `tagsOf`, so it has to stay here. */
export class TagIndex extends Labels {
  private tags: (readonly string[] | undefined)[] = []

  grow(capacity: number): void {
    this.tags = extendArray(this.tags, capacity)
  }

  tagsOf(slot: number): readonly string[] | undefined {
    return this.tags[slot]
  }

  set(slot: number, tags: readonly string[] | undefined): void {
    this.refile(slot, this.tags[slot], tags)
    this.tags[slot] = tags
  }
}
