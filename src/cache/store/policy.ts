/** What makes an entry unique in its cache: its key, or for a function's cache, its encoded arguments. */
export type Id = string | number

/** Decides which entry is evicted. It knows entries by their slots, which are from 1 to `capacity - 1`. */
export interface Policy {
  readonly size: number
  grow(capacity: number): void
  add(slot: number, id: Id): void
  /** The entry was hit or overwritten. */
  touch(slot: number): void
  remove(slot: number): void
  /** The entry to evict; `remove` follows at once. There is at least one. */
  victim(ids: readonly (Id | undefined)[]): number
  /** Every entry, those nearest to eviction first. */
  slots(): number[]
}
