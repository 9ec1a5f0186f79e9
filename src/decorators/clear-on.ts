import { isThenable } from '../cache/values/index.js'
import type { CachedFunction } from './cached-function.js'
import { cachedFunctionsOf } from './directory.js'
import { type AnyFunction, copyMetadata } from './wrapping.js'

/**
 * Makes the holder's method `name`, which is added if there is none, drop the entries of `cached` and all
 * of the instance's own. It does so in this process alone: one replica's shutdown must not empty the fleet.
 */
export function clearOn(holder: object, name: string | symbol, cached: CachedFunction): void {
  const original: AnyFunction | undefined = Reflect.get(holder, name)
  const clear = (self: object): void => {
    for (const each of cachedFunctionsOf(self)) {
      if (each === cached || each.declaration.scope === 'instance')
        each.existingCacheFor(self)?.clearLocally()
    }
  }
  function clearing(this: unknown, ...args: unknown[]): unknown {
    const done = (): void => clear(Object(this ?? holder))
    let result: unknown
    try {
      result = original?.apply(this, args)
    } finally {
      done()
    }
    // An async hook may use the cache again before it ends.
    return isThenable(result) ? Promise.resolve(result).finally(done) : result
  }
  const value = original === undefined ? clearing : copyMetadata(clearing, original)
  Object.defineProperty(holder, name, { value, writable: true, configurable: true })
}
