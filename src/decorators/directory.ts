// Where `cacheOf` and `clearCached` find cached functions. They cannot go by the property itself, which
// another decorator may have wrapped, and nothing is added to the user's objects.
import { processWide } from '../cache/process/index.js'
import { prototypeChain } from '../cache/values/index.js'
import type { CachedFunction } from './cached-function.js'

interface Listing {
  /** Absent for a memoized function, which is its own holder. */
  readonly name: string | symbol | undefined
  readonly cached: CachedFunction
}

const listings = processWide('functions', () => new WeakMap<object, Listing[]>())

/** Records that `holder` has the cached function under `name`. */
export function addToDirectory(holder: object, name: Listing['name'], cached: CachedFunction): void {
  // A parent's decorators run before its child's, and the child's override is the one that callers reach.
  listings.set(holder, [{ name, cached }, ...(listings.get(holder) ?? [])])
}

/** The cached functions of an object or class, overrides first: all, or those of one name. */
export function cachedFunctionsOf(object: object, name?: PropertyKey): CachedFunction[] {
  const found = new Set<CachedFunction>()
  for (const holder of prototypeChain(object)) {
    for (const listing of listings.get(holder) ?? []) {
      if (name === undefined || listing.name === name) found.add(listing.cached)
    }
  }
  return [...found]
}
