import type { Id } from './policy.js'

/** As much of a `Map` as the store uses. */
export interface Table<K extends Id, V> {
  readonly size: number
  get(key: K): V | undefined
  set(key: K, value: V): unknown
  delete(key: K): boolean
  keys(): Iterable<K>
}

/**
 * A `Map` copies all its entries whenever it grows or shrinks, which for a million holds the event loop for
 * some 80 ms. So a table of this size is split into many, each of which is copied on its own.
 */
export const SPLIT_AT: number = 2 ** 17
const SHARD_BITS = 6
/** How many of a key's last characters choose its shard. Keys that differ only before them share one. */
const HASHED = 24

/** Sets an entry. Gives the table to use from now on, which is another one if this one has grown large. */
export function put<K extends Id, V>(table: Table<K, V>, key: K, value: V): Table<K, V> {
  table.set(key, value)
  return table.size === SPLIT_AT && table instanceof Map ? new ShardedTable<K, V>(table) : table
}

class ShardedTable<K extends Id, V> implements Table<K, V> {
  size = 0
  private readonly shards = Array.from({ length: 2 ** SHARD_BITS }, () => new Map<K, V>())

  constructor(entries: Map<K, V>) {
    for (const [key, value] of entries) this.set(key, value)
  }

  get(key: K): V | undefined {
    return this.shards[shardOf(key)].get(key)
  }

  set(key: K, value: V): void {
    const shard = this.shards[shardOf(key)]
    const before = shard.size
    this.size += shard.set(key, value).size - before
  }

  delete(key: K): boolean {
    const deleted = this.shards[shardOf(key)].delete(key)
    if (deleted) this.size--
    return deleted
  }

  *keys(): Iterable<K> {
    for (const shard of this.shards) yield* shard.keys()
  }
}

function shardOf(key: Id): number {
  let hash = typeof key === 'number' ? key | 0 : 0
  if (typeof key === 'string') {
    for (let at = Math.max(0, key.length - HASHED); at < key.length; at++)
      hash = (hash * 31 + key.charCodeAt(at)) | 0
  }
  return Math.imul(hash, 0x9e3779b1) >>> (32 - SHARD_BITS)
}
