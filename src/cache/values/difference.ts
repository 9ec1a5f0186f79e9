import { bufferedBody, isResponse } from './response.js'
import { isObject } from './values.js'

/**
 * The path of the first field at which two values differ, such as `items[0].price`: empty if they differ as a
 * whole, and nothing if they are equal. It goes to logs, so members of a Map or Set are named by position.
 */
export function firstDifference(first: unknown, second: unknown): string | undefined {
  return compare(first, second, new Map())?.replace(/^\./, '')
}

function compare(first: unknown, second: unknown, seen: Map<object, Set<object>>): string | undefined {
  if (Object.is(first, second) || (typeof first === 'function' && typeof second === 'function'))
    return undefined
  if (!isObject(first) || !isObject(second) || kindOf(first) !== kindOf(second)) return ''
  const partners = seen.get(first) ?? new Set()
  if (partners.has(second)) return undefined
  seen.set(first, partners.add(second))
  const [mine, theirs] = [contentOf(first), contentOf(second)]
  if (mine !== first || theirs !== second) return compare(mine, theirs, seen)
  if (first instanceof Uint8Array && second instanceof Uint8Array) {
    return first.length === second.length && first.every((byte, at) => byte === second[at]) ? undefined : ''
  }
  for (const name of new Set([...Object.keys(first), ...Object.keys(second)])) {
    const rest = compare(Reflect.get(first, name), Reflect.get(second, name), seen)
    if (rest !== undefined) return (Array.isArray(first) ? `[${name}]` : `.${name}`) + rest
  }
  return Array.isArray(first) && first.length !== (second as unknown[]).length ? '.length' : undefined
}

function kindOf(value: object): string {
  return Object.prototype.toString.call(value)
}

/** What stands for an object whose fields do not. An ORM's entity has bookkeeping among them that differs with each query. */
function contentOf(value: object): unknown {
  if (value instanceof Uint8Array) return value
  if (value instanceof ArrayBuffer) return new Uint8Array(value)
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  if (value instanceof Map || value instanceof Set) return [...value]
  if (value instanceof RegExp || value instanceof URLSearchParams) return String(value)
  if (value instanceof Error) return { ...value, name: value.name, message: value.message }
  if (isResponse(value)) return { status: value.status, body: bufferedBody(value) }
  const isInstance = !Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype
  return isInstance && 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value
}
