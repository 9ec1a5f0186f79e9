import {
  admit,
  answer,
  BYPASS,
  type Cache,
  cachesWith,
  countBypass,
  createCache,
  type Id,
  idIn,
  isPlainCall,
  MISS,
  mayHitQuickly,
} from '../cache/index.js'
import { type Settings, toSettings } from '../cache/options/index.js'
import { groupNamed } from '../cache/process/index.js'
import { isObject } from '../cache/values/index.js'
import { Addressing } from './addressing.js'
import { Call } from './call.js'
import { withDebug } from './debug.js'
import type { Declaration } from './declaration.js'
import { watchIdle } from './idle.js'
import { TooLarge } from './keys/findings.js'
import type { Cells } from './keys/flat.js'
import { sharedName } from './shared-name.js'
import { type AnyFunction, isAsync } from './wrapping.js'

/** Rises whenever the `set` or `refresh` of one version's `cacheOf` would no longer work on another's caches. */
export const LAYOUT = 3

/** One declaration of `@cached` or `memoize`: the function, and a cache for each object that it is called on. */
export class CachedFunction {
  readonly layout: number = LAYOUT
  readonly settings: Settings<unknown>
  readonly addressing: Addressing
  readonly async: boolean
  /** Whether the function has returned a promise, which is the only sign of it if it is not `async`. */
  promises: boolean
  /** Called before an object gets its cache. */
  onNewOwner: ((self: unknown) => void) | undefined = undefined
  private readonly caches = new WeakMap<object, Cache<unknown>>()
  /** Where a call looks first, by its `this`. It stays empty if each call has more to do, such as a `key`. */
  private readonly fastPath = new WeakMap<object, Cache<unknown>>()
  /** The same, for a function that has one cache. */
  private only: Cache<unknown> | undefined = undefined
  private readonly idleWatches: WeakMap<object, () => void> | undefined

  constructor(
    readonly fn: AnyFunction,
    readonly declaration: Declaration,
    /** `Class.method`, or the function's name. */
    readonly label: string,
    /** Whose cache serves a call that has no `this`. */
    private readonly home: object,
    /** A `'function'` has one cache, whatever `this` is. A `'this-function'` has as many as a method. */
    private readonly kind: 'method' | 'function' | 'this-function',
  ) {
    const name = declaration.name ?? label
    const hooks = withDebug(name, declaration.debug, declaration.hooks)
    this.addressing = new Addressing(label, declaration)
    this.settings = toSettings(name, { ...declaration, name, hooks }, this.addressing.keyStart)
    this.async = isAsync(fn)
    this.promises = this.async
    this.idleWatches = declaration.idleTimeout > 0 ? new WeakMap() : undefined
    groupNamed(name)
  }

  get isMemoized(): boolean {
    return this.kind !== 'method'
  }

  /** Answers one call. */
  call(self: unknown, ...args: unknown[]): unknown {
    const cache = isPlainCall() ? (this.only ?? this.fastPath.get(self as object)) : undefined
    const recalled = cache && this.addressing.recall(args)
    if (cache === undefined || !isId(recalled)) return this.answer(self, args, recalled as Cells | undefined)
    const hit = this.tryHit(cache, recalled)
    return hit === MISS ? this.answer(self, args) : hit
  }

  /** `call` for a lone string or number. A hit makes no array, and is small enough to be inlined. */
  callWithId(self: unknown, id: Id): unknown {
    const cache = isPlainCall() ? (this.only ?? this.fastPath.get(self as object)) : undefined
    const hit = cache === undefined ? MISS : this.tryHit(cache, id)
    return hit === MISS ? this.answer(self, [id]) : hit
  }

  private tryHit(cache: Cache<unknown>, id: Id): unknown {
    if (!this.promises) return cache.tryHit(id)
    if (!this.async) return cache.tryHitAsReturned(id)
    const value = cache.tryHit(id)
    return value === MISS ? MISS : Promise.resolve(value)
  }

  /**
   * All of a call but its quickest hits. It is one method, too long to be inlined, on purpose: a cache begins with
   * misses, and the engine would spend its allowance for inlining on their path and leave none for that of a hit.
   */
  private answer(self: unknown, args: unknown[], cells?: Cells): unknown {
    const { addressing, fn } = this
    try {
      const cache = this.cacheFor(self)
      const partition = admit(cache, args)
      if (partition === BYPASS) return fn.apply(self, args)
      let call: Call
      try {
        const parts = addressing.partsOf(self, args)
        const recalled = cells ?? addressing.recall(parts)
        const encoded = isId(recalled) ? undefined : addressing.encode(parts, recalled)
        const id = encoded === undefined ? (recalled as Id) : encoded.id
        const hit = mayHitQuickly(cache) ? this.tryHit(cache, idIn(partition, id)) : MISS
        if (hit !== MISS) {
          if (encoded !== undefined) addressing.remember(encoded, cache)
          const isPlain = parts === args && partition === undefined && !this.settings.asksEachCall
          if (!isPlain || this.idleWatches !== undefined) return hit
          // From now on, `call` finds this cache by itself.
          if (this.kind === 'function') this.only = cache
          else if (isObject(self) && !this.fastPath.has(self)) this.fastPath.set(self, cache)
          return hit
        }
        call = new Call(this, cache, self, args, partition, encoded ?? addressing.encode(parts))
      } catch (error) {
        if (!(error instanceof TooLarge)) throw error
        cache.warnOnce(error.topic, error.message)
        countBypass(cache)
        return fn.apply(self, args)
      }
      return answer(cache, call)
    } catch (error) {
      if (this.async) return Promise.reject(error)
      throw error
    }
  }

  /** The cache that serves calls on `self`, for a use that keeps it from being idle. */
  cacheFor(self: unknown): Cache<unknown> {
    const owner = this.ownerOf(self)
    const cache = this.caches.get(owner) ?? this.newCache(self, owner)
    this.idleWatches?.get(cache)?.()
    return cache
  }

  existingCacheFor(self: unknown): Cache<unknown> | undefined {
    return this.caches.get(this.ownerOf(self))
  }

  /** The caches of all live objects. */
  allCaches(): Cache<unknown>[] {
    return this.kind === 'function' ? [this.cacheFor(undefined)] : cachesWith(this.settings)
  }

  private ownerOf(self: unknown): object {
    if (this.kind === 'function' || !isObject(self)) return this.home
    // A subclass is a class of its own: the method may read fields that it overrides.
    const isOfClass = this.declaration.scope === 'class' && typeof self === 'object'
    return isOfClass ? (Object.getPrototypeOf(self) ?? self) : self
  }

  private newCache(self: unknown, owner: object): Cache<unknown> {
    this.onNewOwner?.(self)
    const cache = createCache(this.settings, this.settings.shared ? sharedName(this, owner) : undefined)
    this.caches.set(owner, cache)
    this.idleWatches?.set(cache, watchIdle(new WeakRef(cache), this.declaration.idleTimeout))
    return cache
  }
}

function isId(recalled: Id | Cells | undefined): recalled is Id {
  return typeof recalled === 'string' || typeof recalled === 'number'
}
