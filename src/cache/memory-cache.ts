import {
  checkLoader,
  checkWritable,
  deleteBy,
  deleteKey,
  freshSlots,
  idOfKey,
  peekAndNote,
  pruneAll,
} from './by-key.js'
import { admit, BYPASS, isPlainCall } from './entries/admit.js'
import { type Cache, MISS } from './entries/cache.js'
import { deleteMatching } from './entries/delete.js'
import { set, setKey } from './entries/write.js'
import { noteLookup, noteWholeCache } from './features/dependencies/notes.js'
import { answer } from './load/answer.js'
import { type BatchLoader, loadMany } from './load/batch.js'
import { LoaderContext } from './load/loader.js'
import { ManagedCache } from './managed-cache.js'
import {
  BUILT_IN_LIMITS,
  CACHE_OPTIONS,
  CacheConfigError,
  type CacheOptions,
  checkOptionNames,
  describe,
  type LoadContext,
  type LoadOptions,
  parseByteLimit,
  SET_OPTIONS,
  type SetOptions,
  type Settings,
  toSettings,
  toWriteOptions,
} from './options/index.js'
import { countsBytes, declareCache, members } from './process/index.js'
import type { SharedName } from './tier/fleet.js'

/** What `getStats` gives. */
export type CacheStats = {
  /** Lookups answered from an entry. */
  hits: number
  /** Lookups that found no entry to answer from. */
  misses: number
  /** Entries removed to make room. */
  evictions: number
  /** Entries removed for their age. */
  expirations: number
  /** The entries held now. */
  size: number
  /** Their total weight; 0 without `maxWeight`. */
  weight: number
}

/** Makes the cache of a function or a route. `listCaches` shows it as a `MemoryCache`, which is made on demand. */
export function createCache<T>(settings: Settings<T>, sharedAs?: string | SharedName): ManagedCache<T> {
  let facade: MemoryCache<T> | undefined
  const cache: ManagedCache<T> = new ManagedCache(settings, sharedAs, () => {
    facade ??= Object.assign(Object.create(MemoryCache.prototype), { cache })
    return facade
  })
  return cache
}

/** Every named cache, and the cache of each decorated method on each live instance. */
export function listCaches(): MemoryCache<unknown>[] {
  return [...members()].flatMap((member) => (member.cache.deref()?.facade() as MemoryCache) ?? [])
}

// biome-ignore lint/correctness/noUnusedVariables: it has to repeat the parameter of the class
export interface MemoryCache<T = unknown> {
  /** The name in stats and metrics, if the cache has one. */
  readonly name: string | undefined
}

/** A cache in this process's memory, bounded in time and size, in which a delete is final. */
// biome-ignore lint/suspicious/noUnsafeDeclarationMerging: so a subclass may declare `name` as a field or as a getter
export class MemoryCache<T = unknown> {
  private readonly cache: Cache<T>

  static {
    Object.defineProperty(MemoryCache.prototype, 'name', {
      configurable: true,
      get(this: MemoryCache): string | undefined {
        return this.cache.settings.name
      },
      set(value: unknown): void {
        Object.defineProperty(this, 'name', { value, writable: true, enumerable: true, configurable: true })
      },
    })
  }

  constructor(options: CacheOptions<T> = {}) {
    const owner = typeof options?.name === 'string' && options.name !== '' ? options.name : 'MemoryCache'
    checkOptionNames(owner, options, CACHE_OPTIONS)
    const ttl = options.ttl ?? BUILT_IN_LIMITS.ttl
    const maxBytes = parseByteLimit(owner, 'maxBytes', options.maxBytes ?? 0)
    const settings = toSettings(owner, { ...options, ttl, maxBytes })
    if (settings.shared && settings.name === undefined) {
      throw new CacheConfigError('MemoryCache: a shared cache needs a name, by which other processes know it')
    }
    if (settings.trackDependencies && settings.name === undefined) {
      throw new CacheConfigError(
        'MemoryCache: trackDependencies needs a name, by which deletes find the cache',
      )
    }
    if (settings.partition) {
      throw new CacheConfigError(`${owner}: a MemoryCache is not partitioned. Put the tenant in its keys`)
    }
    declareCache(owner, settings)
    this.cache = new ManagedCache(settings, settings.shared ? settings.name : undefined, () => this)
  }

  /** The fresh value of `key`, or `undefined`. Counts as a hit or a miss, and as a use of the entry. */
  get(key: string): T | undefined {
    const { cache } = this
    const id = idOfKey(cache, key)
    const found = cache.find(id)
    if (found > 0) return cache.hit(found)
    noteLookup(cache, found, key)
    cache.miss(id, key, found)
    cache.hooks?.flush()
    return undefined
  }

  /** Like `get`, but it counts nothing, calls no hook and does not change what is evicted next. */
  peek(key: string): T | undefined {
    return peekAndNote(this.cache, { id: idOfKey(this.cache, key), key })
  }

  /** Whether `key` has a fresh entry, which tells a stored `undefined` from none. It is not a use. */
  has(key: string): boolean {
    const { cache } = this
    const found = cache.find(idOfKey(this.cache, key))
    noteLookup(cache, found, key)
    if (found < 0) cache.expireIfSpent(-found, 'has')
    cache.hooks?.flush()
    return found > 0
  }

  /** Stores a value. A running load of `key` will not overwrite it. */
  set(key: string, value: T, options?: SetOptions<T>): void {
    checkWritable(this.cache, key)
    if (options === undefined) setKey(this.cache, key, value)
    else set(this.cache, { id: key, key }, value, toWriteOptions(this.cache.label, options, SET_OPTIONS), 0)
  }

  /** The value of `key`, from `loader` if there is none. Concurrent calls share one load. */
  getOrSet(
    key: string,
    // The second form lets a subclass narrow it, as one written for @humanspeak/memory-cache does.
    loader: ((context: LoadContext) => T | PromiseLike<T>) | (() => T | Promise<T>),
    options?: LoadOptions<T>,
  ): Promise<T> {
    const { cache } = this
    try {
      const isPlain = !cache.settings.asksEachCall && isPlainCall()
      const hit = isPlain ? cache.tryHit(key) : MISS
      return hit === MISS ? answerKey(cache, key, loader, options, isPlain) : Promise.resolve(hit)
    } catch (error) {
      return Promise.reject(error)
    }
  }

  /** The values of `keys`, in their order, with one call of `loader` for those that are missing. */
  async getOrSetMany(
    keys: Iterable<string>,
    loader: BatchLoader<T>,
    options?: LoadOptions<T>,
  ): Promise<Map<string, T>> {
    if (typeof keys === 'string' || typeof keys?.[Symbol.iterator] !== 'function') {
      throw new TypeError(`${this.cache.label}: getOrSetMany takes a list of keys, got ${describe(keys)}`)
    }
    const distinct = [...new Set(keys)]
    for (const key of distinct) checkWritable(this.cache, key)
    checkLoader(this.cache, loader)
    return loadMany(this.cache, distinct, loader, toWriteOptions(this.cache.label, options))
  }

  /** Deletes the entry and detaches the running load of `key`. Says whether there was an entry. */
  delete(key: string): boolean {
    return deleteKey(this.cache, key, 'delete')
  }

  /** `delete`, with the result in a promise. */
  async deleteAsync(key: string): Promise<boolean> {
    return deleteKey(this.cache, key, 'deleteAsync')
  }

  /** Deletes every key that starts with `prefix`. Gives how many entries went. */
  deleteByPrefix(prefix: string): number {
    return deleteBy(this.cache, 'prefix', [prefix], 'deleteByPrefix')
  }

  /** Deletes every key that matches `pattern`, where `*` is any run of characters. Gives how many went. */
  deleteByPattern(pattern: string): number {
    return deleteBy(this.cache, 'pattern', [pattern], 'deleteByPattern')
  }

  /** `deleteByPattern`, under the name that `@humanspeak/memory-cache` has for it. */
  deleteByMagicString(pattern: string): number {
    return deleteBy(this.cache, 'pattern', [pattern], 'deleteByMagicString')
  }

  /** Deletes every entry that has the tag, or any of the tags. Gives how many went. */
  deleteByTag(tag: string | readonly string[]): number {
    return deleteBy(this.cache, 'tag', [tag].flat(), 'deleteByTag')
  }

  /** Deletes every entry and detaches every running load. */
  clear(): void {
    deleteMatching(this.cache, {}, 'clear')
  }

  /** Removes the expired entries now, and gives how many. Writes do this by themselves, a few at a time. */
  prune(): number {
    return pruneAll(this.cache)
  }

  /** How many entries there are, those kept for stale serving included. */
  size(): number {
    noteWholeCache(this.cache)
    pruneAll(this.cache)
    return this.cache.store.size
  }

  /** The keys of the fresh entries, those nearest to eviction first. */
  keys(): string[] {
    return freshSlots(this.cache).map((slot) => this.cache.store.keyOf(slot))
  }

  /** The values of the fresh entries, in the order of `keys`. */
  values(): T[] {
    return freshSlots(this.cache).map((slot) => this.cache.read(slot))
  }

  /** The keys and values of the fresh entries, in the order of `keys`. */
  entries(): [string, T][] {
    return freshSlots(this.cache).map((slot) => [this.cache.store.keyOf(slot), this.cache.read(slot)])
  }

  /** The counts since the last `resetStats`, and what the cache holds now; with `maxBytes` or a budget, in `bytes` too. */
  getStats(): CacheStats & { bytes?: number } {
    const size = this.size()
    const { counters, store } = this.cache
    const { hits, misses, evictions, expirations } = counters
    const stats = { hits, misses, evictions, expirations, size, weight: store.weight }
    return countsBytes(this.cache.settings) ? { ...stats, bytes: store.ledger?.total ?? 0 } : stats
  }

  /** Sets the counts to 0. Prometheus counters are not affected. */
  resetStats(): void {
    this.cache.resetCounters()
  }
}

function answerKey<T>(
  cache: Cache<T>,
  key: string,
  run: (context: LoadContext) => T | PromiseLike<T>,
  options: LoadOptions<T> | undefined,
  isAdmitted: boolean,
): Promise<T> {
  checkWritable(cache, key)
  checkLoader(cache, run)
  const request = { id: key, key, run, options: toWriteOptions(cache.label, options), async: true }
  if (!isAdmitted && admit(cache, [key]) === BYPASS) return Promise.resolve(run(new LoaderContext()))
  return answer(cache, request) as Promise<T>
}
