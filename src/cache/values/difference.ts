import { classFactsOf } from './classes.js'
import { bytesOf, isPlainPrototype, jsonOf, kindOf } from './reflection.js'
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
  if (mine !== first || theirs !== second) return compare(mine, theirs, seen) ?? compareHidden(first, second)
  if (first instanceof Uint8Array && second instanceof Uint8Array) {
    return first.length === second.length && first.every((byte, at) => byte === second[at]) ? undefined : ''
  }
  for (const name of new Set([...Object.keys(first), ...Object.keys(second)])) {
    const rest = compare(Reflect.get(first, name), Reflect.get(second, name), seen)
    if (rest !== undefined) return (Array.isArray(first) ? `[${name}]` : `.${name}`) + rest
  }
  if (!Array.isArray(first)) return compareHidden(first, second)
  return first.length === (second as unknown[]).length ? undefined : '.length'
}

/** What an instance keeps in private, or leaves out of `toJSON`. Only primitives, since the rest may be bookkeeping. */
function compareHidden(first: object, second: object): string | undefined {
  const prototype: object | null = Object.getPrototypeOf(first)
  if (isPlainPrototype(prototype) || prototype !== Object.getPrototypeOf(second) || ArrayBuffer.isView(first))
    return undefined
  const differ = (mine: unknown, theirs: unknown): boolean =>
    !isObject(mine) && !isObject(theirs) && !Object.is(mine, theirs)
  const field = Object.keys(first).find(
    (name) => /^[a-z]/i.test(name) && differ(Reflect.get(first, name), Reflect.get(second, name)),
  )
  if (field !== undefined) return `.${field}`
  const reader = classFactsOf(prototype).readers.find((read) => differ(read.call(first), read.call(second)))
  return reader && `.${reader.name.replace(/^get /, '')}`
}

/** The members of a Map or Set, in an order that does not depend on how it was filled, where its keys allow. */
function membersOf(collection: Map<unknown, unknown> | Set<unknown>): unknown[] {
  const members = [...collection.entries()]
  const text = ([key]: unknown[]): string => `${typeof key}${String(key)}`
  if (!members.some(([key]) => isObject(key))) members.sort((a, b) => (text(a) < text(b) ? -1 : 1))
  return collection instanceof Map ? members : members.map(([member]) => member)
}

/**
 * What to compare in place of an object's fields, or else the object itself. An ORM's entity goes by its `toJSON`,
 * since its fields hold bookkeeping that differs with each query.
 */
function contentOf(value: object): unknown {
  if (value instanceof Uint8Array) return value
  if (value instanceof ArrayBuffer || ArrayBuffer.isView(value)) return bytesOf(value, kindOf(value))
  if (value instanceof Map || value instanceof Set) return membersOf(value)
  if (kindOf(value) === 'Headers') return Object.fromEntries(value as Iterable<[string, string]>)
  if (value instanceof RegExp || value instanceof URLSearchParams) return String(value)
  if (value instanceof Error) return { ...value, name: value.name, message: value.message }
  if (isResponse(value)) return { status: value.status, body: bufferedBody(value) }
  const isInstance = !Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype
  return (isInstance ? jsonOf(value) : undefined) ?? value
}
