import { isDeepStrictEqual } from 'node:util'
import { isEnumerable, isObject } from '../../cache/values/index.js'

const CONTAINERS = new Set<unknown>([Object.prototype, Array.prototype, Map.prototype, Set.prototype])

/**
 * Whether `copy` has all that `original` has, in the same order. `isDeepStrictEqual` alone would follow every
 * path to an object, which takes minutes for a few dozen objects that refer to each other. Here each
 * container is compared once.
 */
export function isCopy(original: unknown, copy: unknown, seen = new Map<object, object>()): boolean {
  if (!isObject(original) || !isObject(copy)) return Object.is(original, copy)
  if (seen.get(original) === copy) return true
  // An error loses its stack, and `isDeepStrictEqual` does not look at that.
  if (original instanceof Error) return false
  const prototype = Object.getPrototypeOf(original)
  if (prototype !== Object.getPrototypeOf(copy)) return false
  seen.set(original, copy)
  const isFlat = !CONTAINERS.has(prototype) || (Array.isArray(original) && !original.some(isObject))
  if (isFlat) return isDeepStrictEqual(original, copy)
  const [mine, theirs] = [partsOf(original), partsOf(copy)]
  return mine.length === theirs.length && mine.every((part, at) => isCopy(part, theirs[at], seen))
}

/** A container's enumerable fields, each as key and value, and then its members. */
function partsOf(container: object): unknown[] {
  const parts: unknown[] = []
  for (const key of Object.keys(container)) parts.push(key, Reflect.get(container, key))
  for (const symbol of Object.getOwnPropertySymbols(container))
    if (isEnumerable(container, symbol)) parts.push(symbol)
  if (container instanceof Map) for (const [key, value] of container) parts.push(key, value)
  else if (container instanceof Set) for (const member of container) parts.push(member)
  return parts
}
