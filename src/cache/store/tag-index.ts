import { extendArray } from './columns.js'
import { Labels } from './labels.js'

/** Each entry's tags, and each tag's entries. */
export class TagIndex extends Labels {
  private tags: (readonly string[] | undefined)[] = []

  grow(capacity: number): void {
    this.tags = extendArray(this.tags, capacity)
  }

  tagsOf(slot: number): readonly string[] | undefined {
    return this.tags[slot]
  }

  add(slot: number, tags: readonly string[]): void {
    this.tags[slot] = tags
    this.file(slot, tags)
  }

  remove(slot: number): void {
    const tags = this.tags[slot]
    if (tags === undefined) return
    this.tags[slot] = undefined
    this.unfile(slot, tags)
  }
}
