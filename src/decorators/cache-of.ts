import { type Cache, reload, set } from '../cache/index.js'
import { describe } from '../cache/options/index.js'
import { type NamedCacheStats, type RegisteredCache, summarize } from '../cache/process/index.js'
import { isObject, isThenable, PROMISED } from '../cache/values/index.js'
import type { ArgumentsOf, ValueOf } from './cached.js'
import type { CachedFunction } from './cached-function.js'
import { cachedFunctionsOf } from './directory.js'
import { className, prototypeChain } from './member.js'
import { requestFor, writeOptionsFor } from './request.js'

type ResultOf<M> = [M] extends [(...args: never) => infer R] ? R : M

/** The entries of one cached method, getter or function of type `M`, by its own arguments. */
export interface CacheHandle<M> {
  /** The fresh value for these arguments, or `undefined`. It loads nothing and counts nothing. */
  get(...args: ArgumentsOf<M>): ValueOf<M> | undefined
  /** Stores a value, or a promise of one, for these arguments. A running load will not overwrite it. */
  set(args: Readonly<ArgumentsOf<M>>, value: ValueOf<M> | ResultOf<M>): void
  /** Deletes the entry and detaches the running load. Says whether there was an entry. */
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
  get<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): Awaited<R> | undefined
  set<A extends unknown[], R>(
    this: Holding<A, R>,
    args: NoInfer<Readonly<A>>,
    value: NoInfer<R | Awaited<R>>,
  ): void
  delete<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): boolean
  refresh<A extends unknown[], R>(this: Holding<A, R>, ...args: NoInfer<A>): R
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
  const load = (args: unknown[], run?: () => unknown): unknown => {
    const cache = cached.cacheFor(self)
    const request = requestFor(cached, cache, self, args, addressing.partsOf(self, args))
    return reload(cache, run === undefined ? request : { ...request, run })
  }
  // Other caches can have the entry too: that of a cached parent, from which an override would get the old
  // value straight back, and those of each object that a memoized function was called on.
  const remove = (args: unknown[], spared?: object): boolean => {
    let deleted = false
    for (const each of all) {
      const { id, key } = each.addressing.addressOf(each.addressing.partsOf(self, args))
      for (const cache of cachesOf(each, object, method)) {
        if (cache !== spared && cache.delete(id, key, 'delete')) deleted = true
      }
    }
    return deleted
  }
  return {
    get: (...args) => cached.cacheFor(self).peek(addressing.idOf(addressing.partsOf(self, args))),
    set(given, value) {
      if (!Array.isArray(given)) {
        throw new TypeError(`${cached.label}: set takes the arguments as an array, got ${describe(given)}`)
      }
      const args = [...given]
      if (isThenable(value)) {
        // Callers join it like any load, and they are the ones to hear if it fails.
        cached.promises = true
        const promise = Promise.resolve(value)
        promise.catch(() => {})
        remove(args)
        Promise.resolve(load(args, () => promise)).catch(() => {})
        return
      }
      remove(args, cached.cacheFor(self))
      const target = addressing.addressOf(addressing.partsOf(self, args))
      set(
        cached.cacheFor(self),
        target,
        value,
        writeOptionsFor(cached, self, args),
        cached.promises ? PROMISED : 0,
      )
    },
    delete: (...args) => remove(args),
    refresh(...args) {
      remove(args, cached.cacheFor(self))
      return load(args)
    },
    bypass: (...args) => cached.fn.apply(self, args),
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
  for (const cached of find('clearCached', object, method)) {
    for (const cache of cachesOf(cached, object, method)) cache.deleteMatching({}, 'clear')
  }
}

/** The caches that a target names: the object's own, or all of a memoized function's. */
function cachesOf(cached: CachedFunction, object: object, method: PropertyKey | undefined): Cache<unknown>[] {
  return cached.isMemoized && method === undefined ? cached.allCaches() : [cached.cacheFor(object)]
}

function find(caller: string, object: object, method: PropertyKey | undefined): CachedFunction[] {
  if (!isObject(object))
    throw new TypeError(`${caller}: expected an object or a function, got ${describe(object)}`)
  const decorated = cachedFunctionsOf(object, method)
  if (decorated.length > 0 || (method === undefined && caller === 'clearCached')) return decorated
  // The property may hold a memoized function. Reading its descriptor runs no getter.
  const holder =
    method === undefined ? undefined : [...prototypeChain(object)].find((each) => Object.hasOwn(each, method))
  const value: unknown = holder && Object.getOwnPropertyDescriptor(holder, method as PropertyKey)?.value
  const memoized = typeof value === 'function' ? cachedFunctionsOf(value) : []
  if (memoized.length > 0) return memoized
  const what = method === undefined ? className(object) : `${className(object)}.${String(method)}`
  throw new TypeError(`${caller}: ${what} is not cached. Put @cached on it, or pass what memoize() returned`)
}
