import type { Cache, Id, LoadRequest } from '../cache/index.js'
import { NO_WRITE_OPTIONS, type WriteOptions } from '../cache/options/index.js'
import { isObject, isThenable } from '../cache/values/index.js'
import type { CachedFunction } from './cached-function.js'

/** The declaration's `tags` and `cacheIf`, bound to one call. */
export function writeOptionsFor(
  cached: CachedFunction,
  self: unknown,
  args: unknown[],
): WriteOptions<unknown> {
  const { tags, cacheIf } = cached.declaration
  if (tags === undefined && cacheIf === undefined) return NO_WRITE_OPTIONS
  return {
    ttl: undefined,
    tags: typeof tags === 'function' ? (value) => tags.call(self, value, ...args) : tags,
    cacheIf: cacheIf && ((value) => cacheIf.call(self, value, ...args)),
  }
}

/** The load of one call. `parts` are the values that identify it. */
export function requestFor(
  cached: CachedFunction,
  cache: Cache<unknown>,
  self: unknown,
  args: unknown[],
  parts: unknown[],
): LoadRequest<unknown> {
  const { id, key, anchors, local } = cached.addressing.addressOf(parts)
  if (local && cache.link !== undefined) {
    cache.warnOnce('local', 'an argument goes by identity, so its entry stays in this process. Give a "key".')
  }
  if (parts !== args && anchors !== undefined && Array.isArray(parts[0]) && !args.includes(parts[0])) {
    cache.warnOnce('array', 'key gave an array, which goes by identity. To join values, use keyOf(a, b).')
  }
  // The caller can change an argument before a shared load starts, or while any load waits. The value and
  // its tags may then be those of the new argument, and must not be stored under the old.
  const watched = args.some(isObject)
  const idNow = (): Id => cached.addressing.idOf(cached.addressing.partsOf(self, args))
  let changed = false
  let idWhileWaiting: Id | undefined
  const run = (): unknown => {
    if (watched && cache.link !== undefined) changed = !Object.is(id, idNow())
    const result = cached.fn.apply(self, args)
    if (!isThenable(result)) return result
    cached.promises = true
    // Taken after the call, since what the function does to its own arguments at the start is no harm.
    if (watched) idWhileWaiting = idOrNothing(idNow)
    return result
  }
  const isPrivate = (): boolean => {
    changed ||= idWhileWaiting !== undefined && !Object.is(idWhileWaiting, idOrNothing(idNow))
    if (changed) cache.warnOnce('changed', 'an argument changed during a load, so its value was not stored.')
    return changed
  }
  const options = writeOptionsFor(cached, self, args)
  return {
    id,
    key,
    anchors,
    local,
    run,
    options,
    async: cached.async,
    equals: cached.declaration.equals,
    isPrivate,
  }
}

/** The function may have made its argument one that has no id, by giving it a cycle for instance. */
function idOrNothing(idNow: () => Id): Id | undefined {
  try {
    return idNow()
  } catch {
    return undefined
  }
}
