/** The memory of one entry. */
export interface Cost {
  /** In whole bytes, without `buffers`. */
  readonly bytes: number
  /** Buffers that other entries may hold too. */
  readonly buffers: readonly ArrayBufferLike[] | undefined
}

/** Adds up the costs of a store's entries, by slot. */
export interface Ledger {
  readonly total: number
  grow(capacity: number): void
  add(slot: number, cost: Cost): void
  remove(slot: number): void
  /** The store has let go of all entries, and of the ledger. */
  close(): void
  costOf(slot: number): Cost
  /** The most that `total` would be with one more entry, in place of the one in `slot` if that is not 0. */
  totalWith(cost: Cost, slot: number): number
}
