// Most values are stored and handed out as they are. This file has the flags and tests for those that are not.
import { deepClone } from './clone.js'
import { copyResponse, isResponse } from './response.js'

/** The function gave a promise for this entry, so a hit gives one too. */
export const PROMISED = 1
/** Each caller gets a copy. */
export const COPIED = 2
/** The store holds a `WeakValue` in place of the value. */
export const WEAK = 4
/** Once expired, it is never served stale. */
export const FRESH_ONLY = 8
/** It has read a database that is asked for changes before a hit. It stays in this process. */
export const NEEDS_CHECK = 16
/** Its load showed no cached call, or no query. */
export const NO_CALLS = 32
export const NO_QUERIES = 64

export function isThenable<V>(value: V | PromiseLike<V>): value is PromiseLike<V> {
  return isObject(value) && typeof (value as PromiseLike<V>).then === 'function'
}

/** For a promise that one of the user's functions gave by mistake, and that nobody will wait for. */
export function ignoreRejection(value: unknown): void {
  if (value instanceof Promise) value.catch(() => {})
}

/** Whether each subscriber runs the work anew, as with an RxJS Observable that is no Subject. */
export function isColdObservable(value: unknown): boolean {
  if (typeof value !== 'object' || value === null || !('subscribe' in value) || 'next' in value) return false
  return (
    ((Symbol as { observable?: symbol }).observable ?? '@@observable') in value || '@@observable' in value
  )
}

/** Whether the value is an object or a function. */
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
export function copy<T>(value: T, clone: true | ((value: T) => T) | undefined): T {
  if (isResponse(value)) return copyResponse(value) as T
  return typeof clone === 'function' ? clone(value) : deepClone(value)
}

/** Whether it is what an aborted signal makes `fetch`, Node or axios throw. */
export function isAbortError(error: unknown): boolean {
  if (!isObject(error)) return false
  const { name, code, cause } = error as { name?: unknown; code?: unknown; cause?: { name?: unknown } }
  // 23 is a DOMException's code for `AbortSignal.timeout`.
  return (
    name === 'AbortError' ||
    cause?.name === 'AbortError' ||
    code === 'ERR_CANCELED' ||
    (name === 'TimeoutError' && code === 23)
  )
}

/** A string of 13 characters or more may be a view of a longer text, and keep all of it alive. A copy does not. */
export function copyOfText(text: string): string {
  return text.length < 13 ? text : ` ${text}`.slice(1)
}
