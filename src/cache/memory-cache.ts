import { Cache } from './entries/cache.js'
import { Registered } from './entries/registered.js'
import { prune, set } from './entries/write.js'
import { answerMiss } from './load/answer.js'
import { type BatchLoader, loadMany } from './load/batch.js'
import {
  BUILT_IN_LIMITS,
  CACHE_OPTIONS,
  CacheConfigError,
  type CacheOptions,
  checkOptionNames,
  type DeleteSource,
  describe,
  type LoadContext,
  type LoadOptions,
  NO_WRITE_OPTIONS,
  SET_OPTIONS,
  type SetOptions,
  type Settings,
  toSettings,
  toWriteOptions,
} from './options/index.js'
import { members, register } from './process/index.js'
import { Matcher } from './rules/index.js'
import { candidates } from './store/candidates.js'
import type { Id } from './store/policy.js'
import { TierLink } from './tier/index.js'

/** What `getStats` gives. */
export type CacheStats = {
  hits: number
  misses: number
  evictions: number
  expirations: number
  /** The entries held now. */
  size: number
  /** Their total weight; 0 without `maxWeight`. */
  weight: number
}

/** Makes a cache, and registers it if it has a name. `sharedAs` sets its entries apart in the tier. */
export function createCache<T>(settings: Settings<T>, sharedAs?: string, owner?: MemoryCache<T>): Cache<T> {
  const { name } = settings
  if (name === undefined) return new Cache(settings)
  const cache = new Cache(settings, sharedAs === undefined ? undefined : new TierLink(name, sharedAs))
  let facade = owner
  cache.registered = new Registered(cache, () => {
    facade ??= Object.assign(Object.create(MemoryCache.prototype), { cache })
    return facade
  })
  cache.group = register(name, cache.registered)
  return cache
}

/** Every named cache, and the cache of each decorated method on each live instance. */
export function listCaches(): MemoryCache<unknown>[] {
  return [...members()].flatMap((member) => (member.cache.deref()?.facade() as MemoryCache) ?? [])
}

/** A cache in this process's memory, bounded in time and size, in which a delete is final. */
export class MemoryCache<T = unknown> {
  private readonly cache: Cache<T>

  constructor(options: CacheOptions<T> = {}) {
    const owner = typeof options?.name === 'string' && options.name !== '' ? options.name : 'MemoryCache'
    checkOptionNames(owner, options, CACHE_OPTIONS)
    const ttl = options.ttl ?? BUILT_IN_LIMITS.ttl
    const settings = toSettings(owner, {
      ...options,
      ttl,
      maxSize: options.maxSize ?? BUILT_IN_LIMITS.maxSize,
    })
    if (settings.shared && settings.name === undefined) {
      throw new CacheConfigError('MemoryCache: a shared cache needs a name, by which other processes know it')
    }
    this.cache = createCache(settings, settings.shared ? settings.name : undefined, this)
  }

  /** The name in stats and metrics, if the cache has one. */
  get name(): string | undefined {
    return this.cache.settings.name
  }

  /** The fresh value of `key`, or `undefined`. Counts as a hit or a miss, and as a use of the entry. */
  get(key: string): T | undefined {
    const { cache } = this
    const found = cache.find(this.idOf(key))
    if (found > 0) return cache.hit(found)
    cache.miss(key, found)
    cache.hooks?.flush()
    return undefined
  }

  /** Like `get`, but it counts nothing, calls no hook and does not change what is evicted next. */
  peek(key: string): T | undefined {
    return this.cache.peek(this.idOf(key))
  }

  /** Whether `key` has a fresh entry, which tells a stored `undefined` from none. It is not a use. */
  has(key: string): boolean {
    const { cache } = this
    const found = cache.find(this.idOf(key))
    if (found < 0) cache.expireIfSpent(-found, 'has')
    cache.hooks?.flush()
    return found > 0
  }

  /** Stores a value. A running load of `key` will not overwrite it. */
  set(key: string, value: T, options?: SetOptions<T>): void {
    this.checkWritable(key)
    const given =
      options === undefined ? NO_WRITE_OPTIONS : toWriteOptions(this.cache.label, options, SET_OPTIONS)
    set(this.cache, { id: key, key }, value, given, 0)
  }

  /** The value of `key`, from `loader` if there is none. Concurrent calls share one load. */
  getOrSet(
    key: string,
    loader: (context: LoadContext) => T | PromiseLike<T>,
    options?: LoadOptions<T>,
  ): Promise<T> {
    const { cache } = this
    try {
      const found = cache.find(key)
      if (found > 0) return Promise.resolve(cache.hit(found))
      this.checkWritable(key)
      this.checkLoader(loader)
      const request = {
        id: key,
        key,
        run: loader,
        options: toWriteOptions(cache.label, options),
        async: true,
      }
      return answerMiss(cache, request, found) as Promise<T>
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
    const distinct = new Set(keys)
    for (const key of distinct) this.checkWritable(key)
    this.checkLoader(loader)
    return loadMany(this.cache, distinct, loader, toWriteOptions(this.cache.label, options))
  }

  /** Deletes the entry and detaches the running load of `key`. Says whether there was an entry. */
  delete(key: string): boolean {
    return this.deleteKey(key, 'delete')
  }

  /** `delete`, with the result in a promise. */
  async deleteAsync(key: string): Promise<boolean> {
    return this.deleteKey(key, 'deleteAsync')
  }

  /** Deletes every key that starts with `prefix`. Gives how many entries went. */
  deleteByPrefix(prefix: string): number {
    return this.cache.deleteMatching({ prefixes: [this.text('prefix', prefix)] }, 'deleteByPrefix')
  }

  /** Deletes every key that matches `pattern`, where `*` is any run of characters. Gives how many went. */
  deleteByPattern(pattern: string): number {
    return this.cache.deleteMatching({ patterns: [this.text('pattern', pattern)] }, 'deleteByPattern')
  }

  /** `deleteByPattern`, under the name that `@humanspeak/memory-cache` has for it. */
  deleteByMagicString(pattern: string): number {
    return this.cache.deleteMatching({ patterns: [this.text('pattern', pattern)] }, 'deleteByMagicString')
  }

  /** Deletes every entry that has the tag, or any of the tags. Gives how many went. */
  deleteByTag(tag: string | readonly string[]): number {
    const tags = [tag].flat().map((each) => this.text('tag', each))
    return this.cache.deleteMatching({ tags }, 'deleteByTag')
  }

  /** Deletes every entry and detaches every running load. */
  clear(): void {
    this.cache.deleteMatching({}, 'clear')
  }

  /** Removes the expired entries now, and gives how many. Writes do this by themselves, a few at a time. */
  prune(): number {
    const { cache } = this
    cache.dropIfCutOff()
    const pruned = prune(cache, Date.now(), Infinity)
    cache.store.compact()
    cache.hooks?.flush()
    return pruned
  }

  /** How many entries there are, those kept for stale serving included. */
  size(): number {
    this.prune()
    return this.cache.store.size
  }

  /** The keys of the fresh entries, those nearest to eviction first. */
  keys(): string[] {
    return this.freshSlots().map((slot) => this.cache.store.keyOf(slot))
  }

  /** The values of the fresh entries, in the order of `keys`. */
  values(): T[] {
    return this.freshSlots().map((slot) => this.cache.read(slot))
  }

  /** The keys and values of the fresh entries, in the order of `keys`. */
  entries(): [string, T][] {
    return this.freshSlots().map((slot) => [this.cache.store.keyOf(slot), this.cache.read(slot)])
  }

  /** The counts since the last `resetStats`, and what the cache holds now. */
  getStats(): CacheStats {
    const size = this.size()
    const { hits, misses, evictions, expirations } = this.cache.counters
    return { hits, misses, evictions, expirations, size, weight: this.cache.store.weight }
  }

  /** Sets the counts to 0. Prometheus counters are not affected. */
  resetStats(): void {
    this.cache.resetCounters()
  }

  private freshSlots(): number[] {
    this.prune()
    const { cache } = this
    const now = Date.now()
    return cache.store.policy
      .slots()
      .filter((slot) => now <= cache.store.deadlineOf(slot) && !cache.isSwept(slot))
  }

  private deleteKey(key: string, source: DeleteSource): boolean {
    const { cache } = this
    this.text('key', key)
    if (cache.store.idsAreKeys) return cache.delete(key, key, source)
    return cache.deleteMatching({ keys: [key] }, source) > 0
  }

  private idOf(key: string): Id {
    return this.cache.store.idsAreKeys ? key : this.searchId(key)
  }

  /** In a function's cache, which `listCaches` shows, the id of an entry that reads as `key`. */
  private searchId(key: string): Id {
    const { store } = this.cache
    const matcher = new Matcher({ keys: [key] })
    for (const slots of candidates(store, matcher)) {
      for (const slot of slots) if (store.matches(slot, matcher)) return store.ids[slot] as Id
    }
    // No argument list has this id.
    return '\0'
  }

  private checkWritable(key: string): void {
    this.text('key', key)
    if (this.cache.store.idsAreKeys) return
    throw new TypeError(`${this.cache.label}: a function's entries are stored by argument. Use cacheOf().set`)
  }

  private checkLoader(loader: unknown): void {
    if (typeof loader === 'function') return
    throw new TypeError(`${this.cache.label}: the loader must be a function, got ${describe(loader)}`)
  }

  private text(what: string, value: unknown): string {
    if (typeof value === 'string') return value
    throw new TypeError(`${this.cache.label}: a ${what} must be a string, got ${describe(value)}`)
  }
}
