import { NO_TAGS } from '../rules/index.js'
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
