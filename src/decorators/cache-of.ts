import {
  addressIn,
  BYPASS,
  type Cache,
  countBypass,
  type EntryAddress,
  isBypassed,
  isInTransaction,
  noteWholeCache,
  type Partition,
  partitionOf,
  peekAndNote,
  reload,
  set,
} from '../cache/index.js'
import { describe, otherVersion } from '../cache/options/index.js'
import {
  type NamedCacheStats,
  type RegisteredCache,
  report,
  summarize,
  untracked,
} from '../cache/process/index.js'
import {
  ignoreRejection,
  isObject,
  isThenable,
  ownValue,
  PROMISED,
  prototypeChain,
} from '../cache/values/index.js'
import { type CachedFunction, LAYOUT } from './cached-function.js'
import { Call, writeOptionsFor } from './call.js'
import { cachedFunctionsOf } from './directory.js'
import type { TooLarge } from './keys/findings.js'
import { className, labelOf } from './member.js'
import type { ArgumentsOf, ResultOf, ValueOf } from './options.js'

/** The entries of one cached method, getter or function of type `M`, by its own arguments. */
export interface CacheHandle<M> {
  /** The fresh value for these arguments, or `undefined`. It loads nothing and counts nothing. */
  get(...args: ArgumentsOf<M>): ValueOf<M> | undefined
  /** Stores a value, or a promise of one, for these arguments. A running load will not overwrite it. */
  set(args: Readonly<ArgumentsOf<M>>, value: ValueOf<M> | ResultOf<M>): void
  /** Deletes the entry, in every partition, and detaches the running load. Says whether there was an entry. */
  delete(...args: ArgumentsOf<M>): boolean
  /** Loads anew and stores the result. Until then, other callers get the entry that is there. */
  refresh(...args: ArgumentsOf<M>): ResultOf<M>
  /** Calls the function itself, leaving the cache as it is. */
  bypass(...args: ArgumentsOf<M>): ResultOf<M>
  /** Deletes all entries. */
  clear(): void
  /** The figures of this one cache. */
  stats(): NamedCacheStats
}

type Holding<A extends unknown[], R> = { readonly member?: (...args: A) => R }

/** The same methods for `cacheOf(this, 'method')`, where the compiler leaves `ArgumentsOf<M>` unresolved. */
export interface OwnHandle<M> {
  /** Never set. It carries the method's type. */
  readonly member?: M
  /** The fresh value for these arguments, or `undefined`. It loads nothing and counts nothing. */
  get<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): Awaited<R> | undefined
  /** Stores a value, or a promise of one, for these arguments. A running load will not overwrite it. */
  set<A extends unknown[], R>(
    this: Holding<A, R>,
    args: NoInfer<Readonly<A>>,
    value: NoInfer<R | Awaited<R>>,
  ): void
  /** Deletes the entry, in every partition, and detaches the running load. Says whether there was an entry. */
  delete<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): boolean
  /** Loads anew and stores the result. Until then, other callers get the entry that is there. */
  refresh<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): R
  /** Calls the function itself, leaving the cache as it is. */
  bypass<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): R
}

/** A handle on the entries of a function made by `memoize`. */
export function cacheOf<F extends (...args: never) => unknown>(memoized: F): CacheHandle<F>
/** A handle on one object's entries for a `@cached` method or getter. For a static one, pass the class. */
export function cacheOf<O extends object, K extends keyof O>(
  object: O,
  method: K,
): CacheHandle<O[K]> & OwnHandle<O[K]>
export function cacheOf(object: object, method?: PropertyKey): CacheHandle<(...args: unknown[]) => unknown> {
  const all = find('cacheOf', object, method)
  const [cached] = all
  if (method === undefined && !cached.isMemoized) {
    throw new TypeError("cacheOf: name the method, as in cacheOf(service, 'getUser')")
  }
  const self = method === undefined ? undefined : object
  const { addressing } = cached
  const load = (args: unknown[], partition: Partition, fn?: () => unknown): unknown => {
    const cache = cached.cacheFor(self)
    const encoded = addressing.encode(addressing.partsOf(self, args))
    return reload(cache, new Call(cached, cache, self, args, partition, encoded, fn))
  }
  // Other caches can have the entry too: that of a cached parent, from which an override would get the old
  // value straight back, and those of each object that a memoized function was called on.
  const remove = (args: unknown[], spared?: object): boolean => {
    let deleted = false
    for (const each of all) {
      const address = addressOrNothing(each, self, args)
      for (const cache of cachesOf(each, object, method)) {
        if (address === undefined || cache === spared) continue
        if (cache.delete(address.id, address.key, 'delete', address.ambiguous)) deleted = true
      }
    }
    return deleted
  }
  /** The partition that a write of these arguments goes to. If none can be written, the entry is deleted. */
  const admitWrite = (args: unknown[], isCall: boolean): Partition | typeof BYPASS => {
    if (cached.layout !== LAYOUT) throw otherVersion(cached.label)
    const cache = cached.cacheFor(self)
    const isUncached = isCall ? isBypassed(cache, args) : isInTransaction(cache)
    const partition = isUncached ? BYPASS : partitionOf(cache)
    if (partition !== BYPASS) {
      remove(args, cache)
      return addressOrNothing(cached, self, args) === undefined ? BYPASS : partition
    }
    try {
      remove(args)
    } catch {
      // A transaction among the arguments has no key, so which entry is meant cannot be told.
      clearCached(object, method as never)
    }
    return BYPASS
  }
  return {
    get(...args) {
      const cache = cached.cacheFor(self)
      const partition = partitionOf(cache)
      const address = partition === BYPASS ? undefined : addressOrNothing(cached, self, args)
      return address && peekAndNote(cache, addressIn(partition as Partition, address))
    },
    set(given, value) {
      if (!Array.isArray(given)) {
        throw new TypeError(`${cached.label}: set takes the arguments as an array, got ${describe(given)}`)
      }
      const args = [...given]
      // Callers join a promise like any load, and they are the ones to hear if it fails.
      const promise = isThenable(value) ? Promise.resolve(value) : undefined
      ignoreRejection(promise)
      const partition = admitWrite(args, false)
      if (partition === BYPASS) return
      const cache = cached.cacheFor(self)
      const address = addressIn(partition, addressing.targetOf(addressing.partsOf(self, args)))
      if (promise === undefined) {
        const options = writeOptionsFor(cached.declaration, self, args)
        set(cache, address, value, options, cached.promises ? PROMISED : 0)
      } else {
        cached.promises = true
        cache.delete(address.id, address.key, 'delete', address.ambiguous)
        ignoreRejection(untracked(() => load(args, partition, () => promise)))
      }
    },
    delete: (...args) => remove(args),
    refresh(...args) {
      const partition = admitWrite(args, true)
      if (partition !== BYPASS) return load(args, partition)
      countBypass(cached.cacheFor(self))
      return cached.fn.apply(self, args)
    },
    bypass(...args) {
      noteWholeCache(cached.cacheFor(self))
      return cached.fn.apply(self, args)
    },
    clear: () => clearCached(object, method as never),
    stats() {
      const cache = cached.existingCacheFor(self) ?? cached.cacheFor(self)
      const gauges = (cache.registered as RegisteredCache).gauges()
      return summarize(cache.counters, [gauges])
    },
  }
}

/** Deletes the entries of one object's `@cached` methods, of just one of them, or of a memoized function. */
export function clearCached<O extends object>(object: O, method?: keyof O): void {
  const all = find('clearCached', object, method)
  if (all.length === 0) {
    const message =
      `clearCached: this ${className(object)} has no cache, so nothing was cleared. Pass the object whose ` +
      'methods are @cached (the class only for static ones), or what memoize() returned.'
    report({ level: 'warn', message })
  }
  for (const cached of all) {
    for (const cache of cachesOf(cached, object, method)) cache.deleteMatching({}, 'clear')
  }
}

/** Nothing for arguments that are never cached. */
function addressOrNothing(
  { addressing }: CachedFunction,
  self: unknown,
  args: unknown[],
): EntryAddress | undefined {
  try {
    return addressing.targetOf(addressing.partsOf(self, args))
  } catch (error) {
    // By its field, since it may come from another copy of the package.
    if ((error as Partial<TooLarge> | undefined)?.topic !== undefined) return undefined
    throw error
  }
}

/** The caches that `object` and `method` name: the object's own, or all of a memoized function's. */
function cachesOf(cached: CachedFunction, object: object, method: PropertyKey | undefined): Cache<unknown>[] {
  return cached.isMemoized && method === undefined ? cached.allCaches() : [cached.cacheFor(object)]
}

/** The cached functions that `object` and `method` name. Only `clearCached(object)` may find none. */
function find(caller: string, object: object, method: PropertyKey | undefined): CachedFunction[] {
  if (!isObject(object))
    throw new TypeError(`${caller}: expected an object or a function, got ${describe(object)}`)
  const decorated = cachedFunctionsOf(object, method)
  if (decorated.length > 0 || (method === undefined && caller === 'clearCached')) return decorated
  // The property may hold a memoized function.
  const holder =
    method === undefined ? undefined : [...prototypeChain(object)].find((each) => Object.hasOwn(each, method))
  const value = holder && ownValue(holder, method as PropertyKey)
  const memoized = typeof value === 'function' ? cachedFunctionsOf(value) : []
  if (memoized.length > 0) return memoized
  const what = method === undefined ? className(object) : labelOf(object, method)
  throw new TypeError(`${caller}: ${what} is not cached. Put @cached on it, or pass what memoize() returned`)
}
