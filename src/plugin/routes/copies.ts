// Copies that share nothing changeable with what they were made from.
import type { FastifyReply } from 'fastify'
import { copyOfText } from '../../cache/values/index.js'

/** The value as text in memory of its own. */
export function copyAsText(value: unknown): string {
  return copyOfText(String(value))
}

/** An object of the same class with the same properties. */
export function shallowCopy<T extends object>(original: T): T {
  return Object.create(Object.getPrototypeOf(original), Object.getOwnPropertyDescriptors(original))
}

/** A second reply to the same client. Headers and cookies that are set on one do not show on the other. */
export function copyReply(reply: FastifyReply): FastifyReply {
  const copy = shallowCopy(reply)
  // Fastify and its plugins collect what they will send under symbols.
  for (const symbol of Object.getOwnPropertySymbols(reply)) {
    const { value, writable } = Object.getOwnPropertyDescriptor(reply, symbol) as PropertyDescriptor
    if (!writable) continue
    if (value instanceof Map) Reflect.set(copy, symbol, new Map(value))
    else if (isPlain(value)) Reflect.set(copy, symbol, copyData(value, 2))
  }
  return copy
}

/** Copies plain objects and arrays, `depth` levels down. Anything else is shared. */
export function copyData<T>(value: T, depth: number): T {
  if (depth === 0 || !isPlain(value)) return value
  if (Array.isArray(value)) return value.map((item) => copyData(item, depth - 1)) as T
  const copy = shallowCopy(value)
  for (const [name, item] of Object.entries(value)) Reflect.set(copy, name, copyData(item, depth - 1))
  return copy
}

/** Whether the value is an array or an object of no class. */
export function isPlain(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === Array.prototype || prototype === null
}

/** An object's own properties, without calling a getter. */
export function ownEntries(holder: object): [string, unknown][] {
  return Object.entries(Object.getOwnPropertyDescriptors(holder)).map(([name, { value }]) => [name, value])
}
