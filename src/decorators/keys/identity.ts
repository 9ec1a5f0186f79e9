import { sha256 } from '../../cache/rules/index.js'
import { isProxy, oncePerObject, sourceOf } from '../../cache/values/index.js'

let lastSerial = 0
/** Ends each serial. `keyOf` can put a serial into a shared key, where it must differ from every other process's. */
const ORIGIN = Math.floor(Math.random() * 2 ** 48).toString(36)

/** Text that stands for an object, function or unregistered symbol, without keeping it alive. */
export const serialOf = oncePerObject(() => `${++lastSerial}.${ORIGIN}`)

/** A proxy can answer for fields that it does not list. A proxy of an array, as in Mongoose, counts as its items. */
export function isOpaqueProxy(value: object): boolean {
  return isProxy(value) && !Array.isArray(value)
}

/** How keys name a class. */
interface ClassTag {
  readonly text: string
  /** Whether the text means the same class in other processes. */
  readonly portable: boolean
}

const BUILT_IN = [Array, Date, RegExp, Map, Set, URL, URLSearchParams, ArrayBuffer, Uint8Array]
const timesSeen = new Map<string, number>()

/** The class's name and a digest of its source, and a number if this process has seen another class with both. */
export const classTagOf = oncePerObject((prototype): ClassTag => {
  const builtIn = BUILT_IN.find((each) => each.prototype === prototype)
  if (builtIn !== undefined) return { text: builtIn.name, portable: true }
  const ownClass: unknown = Object.hasOwn(prototype, 'constructor') ? prototype.constructor : undefined
  const isClass = typeof ownClass === 'function'
  const text = isClass ? `${String(ownClass.name).replace(/[^\w$]/g, '')}@${sourceDigest(ownClass)}` : '@'
  const seen = timesSeen.get(text) ?? 0
  timesSeen.set(text, seen + 1)
  return seen === 0 ? { text, portable: isClass } : { text: `${text}.${seen}`, portable: false }
})

/** A short hash of the source of a function or class. */
export function sourceDigest(fn: object): string {
  return sha256(sourceOf(fn)).slice(0, 8)
}
