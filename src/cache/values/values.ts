// Most values are stored and handed out as they are. This file has the flags for those that are not.
import { copyResponse, isResponse } from './response.js'

/** The function gave a promise for this entry, so a hit gives one too. */
export const PROMISED = 1
/** Each caller gets a copy. */
export const COPIED = 2
/** The store holds a `WeakValue` in place of the value. */
export const WEAK = 4

export function isThenable<V>(value: V | PromiseLike<V>): value is PromiseLike<V> {
  return isObject(value) && typeof (value as PromiseLike<V>).then === 'function'
}

export function isObject(value: unknown): value is object {
  return (typeof value === 'object' && value !== null) || typeof value === 'function'
}

/** Whether reading the value uses it up, as with a stream or an iterator, so that callers cannot share it. */
export function isSingleUse(value: unknown): boolean {
  if (typeof value !== 'object' || value === null) return false
  if (isResponse(value)) return /^text\/event-stream/i.test(value.headers.get('content-type') ?? '')
  const has = (method: PropertyKey): boolean =>
    typeof (value as Record<PropertyKey, unknown>)[method] === 'function'
  if (has(Symbol.asyncIterator) || (has('next') && has(Symbol.iterator))) return true
  return has('getReader') || (has('pipe') && has('on'))
}

/** A caller's own copy of a value that has the `COPIED` flag. */
export function copy<T>(value: T, clone: ((value: T) => T) | undefined): T {
  return isResponse(value) ? (copyResponse(value) as T) : (clone as (value: T) => T)(value)
}
