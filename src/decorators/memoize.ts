import { badOption, CacheConfigError, type Ttl } from '../cache/options/index.js'
import { mayUseThis } from '../cache/values/index.js'
import { CachedFunction } from './cached-function.js'
import { mergeOptions, toDeclaration } from './declaration.js'
import { addToDirectory } from './directory.js'
import { isOwnId } from './keys/keys.js'
import type { ArgumentsOf, CachedOptions, ValueOf } from './options.js'
import { type AnyFunction, copyMetadata } from './wrapping.js'

/** Options of `memoize` for the function `F`. */
export type MemoizeOptions<F> = Omit<CachedOptions<ValueOf<F>, ArgumentsOf<F>>, 'clearOn'>

/** `@cached` for a function: gives one of the same type that loads once for each list of arguments. */
export function memoize<F extends (...args: never) => unknown>(fn: F, options?: NoInfer<MemoizeOptions<F>>): F
/** `@cached` for a function, with entries that live for `ttl`: milliseconds, or text such as `'30s'`. */
export function memoize<F extends (...args: never) => unknown>(
  fn: F,
  ttl: NoInfer<Ttl<ValueOf<F>>> | undefined,
  options?: NoInfer<Omit<MemoizeOptions<F>, 'ttl'>>,
): F
export function memoize(fn: AnyFunction, first?: unknown, second?: unknown): AnyFunction {
  if (typeof fn !== 'function') throw badOption('memoize', 'the first argument', 'a function', fn)
  const options = mergeOptions('memoize', first, second)
  const label =
    typeof options.name === 'string' && options.name !== '' ? options.name : fn.name || 'anonymous'
  const declaration = toDeclaration(label, fn, options)
  if (declaration.clearOn !== undefined) {
    throw new CacheConfigError(`${label}: clearOn is for methods. Call clearCached(fn) instead`)
  }
  if (declaration.shared && declaration.name === undefined) {
    throw new CacheConfigError(`${label}: a shared function needs a name, by which other processes know it`)
  }
  function memoized(this: unknown, ...args: unknown[]): unknown {
    return args.length === 1 && isOwnId(args[0])
      ? cached.callWithId(this, args[0])
      : cached.call(this, ...args)
  }
  // A function that reads `this` needs a cache for each object that it is called on. Any other must have
  // just one, whether it is called as `fn()` or as `exports.fn()`.
  const kind = declaration.scope === 'instance' && mayUseThis(fn) ? 'this-function' : 'function'
  const cached = new CachedFunction(fn, declaration, label, {}, kind)
  cached.cacheFor(undefined)
  addToDirectory(memoized, undefined, cached)
  return copyMetadata(memoized, fn)
}
