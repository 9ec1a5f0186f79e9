import { fingerprint } from './fingerprint.js'
import type { Id } from './policy.js'
import { SHARDS, SPLIT_AT, shardOf } from './table.js'

const FIRST_PLACES = (2 * SPLIT_AT) / SHARDS

/**
 * Finds the slot of an id in a large store. A `Map` of this size waits for memory at each key that it compares,
 * and copies all its entries at once when it grows. This table reads an id only where the hash fits, and grows a
 * shard at a time. A small store is better off with a `Map`, for which the engine remembers each string's hash.
 */
export class SlotTable {
  /** Open hash tables, at most half full, of pairs: a hash, and its slot. Slot 0 marks a free place. */
  private readonly shards: Int32Array[] = Array.from(
    { length: SHARDS },
    () => new Int32Array(2 * FIRST_PLACES),
  )
  private readonly counts = new Int32Array(SHARDS)
  /** So that nobody can choose ids that collide. */
  private readonly seed = (Math.random() * 2 ** 32) | 0

  /** `store.ids` has to hold each id for as long as the table does. */
  constructor(private readonly store: { readonly ids: readonly (Id | undefined)[] }) {
    store.ids.forEach((id, slot) => {
      if (id !== undefined) this.set(id, slot)
    })
  }

  get(id: Id): number | undefined {
    const hash = fingerprint(id, this.seed)
    const shard = this.shards[shardOf(hash)]
    const slot = shard[this.placeOf(shard, hash, id) + 1]
    return slot === 0 ? undefined : slot
  }

  /** For an id that is not here. */
  set(id: Id, slot: number): void {
    const hash = fingerprint(id, this.seed)
    const at = shardOf(hash)
    if (4 * ++this.counts[at] > this.shards[at].length) this.shards[at] = doubled(this.shards[at])
    insert(this.shards[at], hash, slot)
  }

  delete(id: Id): boolean {
    const hash = fingerprint(id, this.seed)
    const at = shardOf(hash)
    const place = this.placeOf(this.shards[at], hash, id)
    if (this.shards[at][place + 1] === 0) return false
    vacate(this.shards[at], place)
    this.counts[at]--
    return true
  }

  /** The place that has this id, or else a free one. */
  private placeOf(shard: Int32Array, hash: number, id: Id): number {
    const { ids } = this.store
    const mask = shard.length - 1
    for (let place = (hash << 1) & mask; ; place = (place + 2) & mask) {
      const slot = shard[place + 1]
      if (slot === 0) return place
      // As in a Map, 0 is -0, and NaN is NaN.
      if (shard[place] === hash && (ids[slot] === id || Object.is(ids[slot], id))) return place
    }
  }
}

function insert(shard: Int32Array, hash: number, slot: number): void {
  const mask = shard.length - 1
  let place = (hash << 1) & mask
  while (shard[place + 1] !== 0) place = (place + 2) & mask
  shard[place] = hash
  shard[place + 1] = slot
}

/** Frees a place. A search ends at a free one, so each later pair whose search leads through it moves up. */
function vacate(shard: Int32Array, place: number): void {
  const mask = shard.length - 1
  let gap = place
  for (let next = (gap + 2) & mask; shard[next + 1] !== 0; next = (next + 2) & mask) {
    const travelled = (next - (shard[next] << 1)) & mask
    if (travelled < ((next - gap) & mask)) continue
    shard[gap] = shard[next]
    shard[gap + 1] = shard[next + 1]
    gap = next
  }
  shard[gap + 1] = 0
}

function doubled(shard: Int32Array): Int32Array {
  const larger = new Int32Array(2 * shard.length)
  for (let place = 0; place < shard.length; place += 2) {
    if (shard[place + 1] !== 0) insert(larger, shard[place], shard[place + 1])
  }
  return larger
}
