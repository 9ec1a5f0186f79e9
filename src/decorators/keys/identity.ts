import { sha256 } from '../../cache/rules/index.js'
import { isProxy, sourceOf } from '../../cache/values/index.js'

const serials = new WeakMap<object, string>()
let lastSerial = 0
/** Ends each serial. `keyOf` can put a serial into a shared key, where it must differ from every other process's. */
const ORIGIN = Math.floor(Math.random() * 2 ** 48).toString(36)

/** Text that stands for an object, function or unregistered symbol, without keeping it alive. */
export function serialOf(value: object | symbol): string {
  let serial = serials.get(value as object)
  if (serial === undefined) {
    serial = `${++lastSerial}.${ORIGIN}`
    serials.set(value as object, serial)
  }
  return serial
}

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

const classTags = new WeakMap<object, ClassTag>(
  BUILT_IN.map(({ prototype, name }) => [prototype, { text: name, portable: true }]),
)
const timesSeen = new Map<string, number>()

/** The class's name and a digest of its source, and a number if this process has seen another class with both. */
export function classTagOf(prototype: object): ClassTag {
  let tag = classTags.get(prototype)
  if (tag === undefined) {
    const ownClass: unknown = Object.hasOwn(prototype, 'constructor') ? prototype.constructor : undefined
    const name = typeof ownClass === 'function' ? String(ownClass.name).replace(/[^\w$]/g, '') : ''
    const text = `${name}@${typeof ownClass === 'function' ? sourceDigest(ownClass) : ''}`
    const seen = timesSeen.get(text) ?? 0
    timesSeen.set(text, seen + 1)
    tag = {
      text: seen === 0 ? text : `${text}.${seen}`,
      portable: seen === 0 && typeof ownClass === 'function',
    }
    classTags.set(prototype, tag)
  }
  return tag
}

/** A short hash of the source of a function or class. */
export function sourceDigest(fn: object): string {
  return sha256(sourceOf(fn)).slice(0, 8)
}
