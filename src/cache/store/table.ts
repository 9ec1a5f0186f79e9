import { fingerprint } from './fingerprint.js'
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
export const SHARDS: number = 2 ** SHARD_BITS

/** Sets an entry. Gives the table to use from now on, which is another one if this one has grown large. */
export function put<K extends Id, V>(table: Table<K, V>, key: K, value: V): Table<K, V> {
  table.set(key, value)
  return table.size === SPLIT_AT && table instanceof Map ? new ShardedTable<K, V>(table) : table
}

class ShardedTable<K extends Id, V> implements Table<K, V> {
  size = 0
  private readonly shards = Array.from({ length: SHARDS }, () => new Map<K, V>())

  constructor(entries: Map<K, V>) {
    for (const [key, value] of entries) this.set(key, value)
  }

  get(key: K): V | undefined {
    return this.shards[shardOf(fingerprint(key))].get(key)
  }

  set(key: K, value: V): void {
    const shard = this.shards[shardOf(fingerprint(key))]
    const before = shard.size
    this.size += shard.set(key, value).size - before
  }

  delete(key: K): boolean {
    const deleted = this.shards[shardOf(fingerprint(key))].delete(key)
    if (deleted) this.size--
    return deleted
  }

  *keys(): Iterable<K> {
    for (const shard of this.shards) yield* shard.keys()
  }
}

/** The shard of a hash. */
export const shardOf = (hash: number): number => hash >>> (32 - SHARD_BITS)
