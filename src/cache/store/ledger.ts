import { extend, NO_FLOATS } from './columns.js'

/** The memory of one entry. */
export interface Cost {
  /** In whole bytes, without `buffers`. */
  readonly bytes: number
  /** Buffers that other entries may hold too. */
  readonly buffers: readonly ArrayBufferLike[] | undefined
}

/**
 * The memory of a store's entries. A slice keeps its whole buffer alive, whether that is shared by one entry or by
 * a hundred. So such a buffer counts once, from the first entry that holds it until the last has gone.
 */
export class Ledger {
  total = 0
  private bytes = NO_FLOATS
  private readonly buffers = new Map<number, readonly ArrayBufferLike[]>()
  private readonly holders = new Map<ArrayBufferLike, { count: number; readonly bytes: number }>()

  constructor(private readonly onChange: (total: number) => void) {}

  grow(capacity: number): void {
    this.bytes = extend(this.bytes, capacity)
  }

  costOf(slot: number): Cost {
    return { bytes: this.bytes[slot], buffers: this.buffers.get(slot) }
  }

  /** The most that `total` would be with one more entry, in place of the one in `slot` if that is not 0. */
  totalWith({ bytes, buffers }: Cost, slot: number): number {
    let total = this.total - this.bytes[slot] + bytes
    if (buffers === undefined) return total
    for (const buffer of buffers) if (!this.holders.has(buffer)) total += buffer.byteLength
    return total
  }

  add(slot: number, { bytes, buffers }: Cost): void {
    this.bytes[slot] = bytes
    this.change(bytes)
    if (buffers === undefined) return
    this.buffers.set(slot, buffers)
    for (const buffer of buffers) {
      // Its length is kept, since a buffer can be resized or transferred.
      const holders = this.holders.get(buffer) ?? { count: 0, bytes: buffer.byteLength }
      if (holders.count++ > 0) continue
      this.holders.set(buffer, holders)
      this.change(holders.bytes)
    }
  }

  remove(slot: number): void {
    this.change(-this.bytes[slot])
    this.bytes[slot] = 0
    const buffers = this.buffers.get(slot)
    if (buffers === undefined) return
    this.buffers.delete(slot)
    for (const buffer of buffers) {
      const holders = this.holders.get(buffer)
      if (holders === undefined || --holders.count > 0) continue
      this.holders.delete(buffer)
      this.change(-holders.bytes)
    }
  }

  /** The store has let go of all entries, and of the ledger. */
  close(): void {
    this.change(-this.total)
  }

  private change(bytes: number): void {
    this.total += bytes
    this.onChange(this.total)
  }
}

/** All that an entry would hold if it were the only one. */
export function bytesAlone({ bytes, buffers = [] }: Cost): number {
  return buffers.reduce((sum, buffer) => sum + buffer.byteLength, bytes)
}
