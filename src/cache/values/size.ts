// How much memory a value holds, going by how V8 lays it out with pointers of 8 bytes.
import { classFactsOf, hasPrivateState } from './classes.js'
import { isSparse, oncePerObject, ownValue, prototypeChain } from './reflection.js'
import { bufferedBody } from './response.js'

/** The memory that a value keeps alive. */
export interface Footprint {
  /** In bytes, without `buffers`. Once past the limit, it is only known to be past it. */
  readonly bytes: number
  /** The buffers of which it shows only a part, such as Node's pool. Other values may hold them too. */
  readonly buffers: readonly ArrayBufferLike[] | undefined
  /** Whether content is hidden: the value is a function, say, or holds an instance with `#private` fields. */
  readonly opaque: boolean
}

const WORD = 8
const OBJECT = 32
/** The room for more fields that an instance of a class often has. */
const SPARE_FIELDS = 16
const ARRAY = 48
const BOXED_NUMBER = 16
const DATE = 112
const VIEW = 104
const ARRAY_BUFFER = 88
/** Guesses, for what cannot be looked into. */
const OPAQUE = 128
const STACK_TRACE = 640
const WEB_OBJECT = 320
const RESPONSE = 2048

/** From this many properties on, an object is a hash table, and its keys are taken to be its own. */
const DICTIONARY_FROM = 128
/** Below that, an object with keys of its own may have hidden classes instead, which take this much more for each. */
const OWN_SHAPE = 36
/** `JSON.parse` shares equal strings of up to this length, and most other sources do not. */
const SHORT_STRING = 10
/** A buffer of up to this size may be a pool from which small Buffers are cut. */
const LARGEST_POOL = 65_536
/** Up to this many objects, searching a list is faster than making a Set. */
const LISTED = 24
/** A sparse array that is longer is always a hash table. A shorter one may have a word for each hole. */
const LONGEST_FLAT_ARRAY = 2 ** 25

const TWO_BYTE = /[\u0100-\uffff]/

/** The bytes of a string. It joins one that was built from pieces, which frees the pieces. */
export function stringSize(text: string): number {
  const { length } = text
  if (length > SHORT_STRING) return 20 + (TWO_BYTE.test(text) ? 2 * length : length)
  if (length === 0) return 0
  if ((text.charCodeAt(0) | text.charCodeAt(length - 1)) > 0xff) return 20 + 2 * length
  return length === 1 ? 0 : 16 + length
}

/**
 * Estimates the memory of a value and of all that it refers to, each object once, and stops when that is
 * past `limit`. It calls no getter of a named property and does not look into functions. It never throws.
 */
export function footprintOf(value: unknown, limit: number): Footprint {
  const walk = new Walk(limit)
  walk.add(value)
  return walk.finish()
}

/** Breadth first and without recursion, so that depth is no danger. */
class Walk {
  private bytes = 0
  private buffers: Set<ArrayBufferLike> | undefined = undefined
  private opaque = false
  /** Every object that has been met, in order. */
  private readonly objects: object[] = []
  private index: Set<object> | undefined = undefined
  /** Whether code built the value, in which case its arrays have probably grown by `push`, with room to spare. */
  private hasInstances = false

  constructor(private readonly limit: number) {}

  add(value: unknown): void {
    if (typeof value === 'string') this.bytes += value.length > this.limit ? value.length : stringSize(value)
    else if (typeof value === 'number') this.bytes += (value | 0) === value ? 0 : BOXED_NUMBER
    else if (typeof value === 'object' || typeof value === 'function') {
      if (value !== null) this.meet(value)
    } else if (typeof value === 'bigint') this.bytes += 20 + (value.toString(16).length >> 1)
  }

  finish(): Footprint {
    const { objects } = this
    // The loop also reaches the objects that are met while it runs.
    for (const object of objects) {
      if (this.bytes > this.limit) break
      try {
        this.visit(object)
      } catch {
        // A proxy refused, or the object is not what its prototype says.
        this.addOpaque(object)
      }
    }
    const buffers = this.buffers && [...this.buffers].filter((buffer) => !this.hasMet(buffer))
    return { bytes: this.bytes, buffers, opaque: this.opaque }
  }

  private hasMet(object: object): boolean {
    return this.index === undefined ? this.objects.includes(object) : this.index.has(object)
  }

  private meet(object: object): void {
    if (this.hasMet(object)) return
    // The least that an object takes is counted now, so that a long list of them soon passes the limit.
    this.bytes += OBJECT
    if (this.objects.push(object) === LISTED) this.index = new Set(this.objects)
    else this.index?.add(object)
  }

  private visit(object: object): void {
    const prototype: object | null = Object.getPrototypeOf(object)
    if (Array.isArray(object)) this.addArray(object)
    else if (typeof object === 'function') this.addOpaque(object)
    else if (prototype === Object.prototype || prototype === null) {
      this.addProperties(object, Object.keys(object), prototype === null)
    } else if (prototype === Date.prototype) this.bytes += DATE - OBJECT
    else if (ArrayBuffer.isView(object)) this.addView(object)
    else this.addInstance(object, kindByPrototype(prototype))
  }

  private addArray(array: readonly unknown[]): void {
    const { length } = array
    const capacity = this.hasInstances && length > 0 ? 1.125 * length + 10 : length
    const isTable = length > LONGEST_FLAT_ARRAY && isSparse(array)
    this.bytes += ARRAY - OBJECT + (isTable ? 0 : WORD * Math.floor(capacity))
    if (this.bytes > this.limit) return
    if (isSparse(array)) this.addProperties(array, Object.keys(array), false)
    else this.addItems(array)
  }

  private addItems(array: readonly unknown[]): void {
    // An array of nothing but numbers holds them unboxed. Optimized code that read it by index would box them.
    if (Array.prototype.every.call(array, isNumber)) return
    for (let at = 0; at < array.length && this.bytes <= this.limit; at++) this.add(array[at])
  }

  private addProperties(object: object, keys: readonly PropertyKey[], isDictionary: boolean): void {
    const { length } = keys
    const last = keys[length - 1]
    const keying = typeof last === 'string' ? keyingOf(last) : 'fields'
    const ownsKeys = keying === 'data' || (keying === 'fields' && length >= DICTIONARY_FROM)
    if (keying === 'indexes') this.bytes += Math.min(1.25 * WORD * (Number(last) + 1), dictionarySize(length))
    else this.bytes += isDictionary || ownsKeys ? dictionarySize(length) : WORD * length
    if (ownsKeys && length < DICTIONARY_FROM) this.bytes += OWN_SHAPE * length
    for (let at = 0; at < length && this.bytes <= this.limit; at++) {
      if (ownsKeys) this.add(keys[at])
      this.add(ownValue(object, keys[at]))
    }
  }

  private addView(view: ArrayBufferView): void {
    const { buffer, byteLength } = view
    const whole = buffer.byteLength
    this.bytes += VIEW - OBJECT
    if (byteLength === whole) this.meet(buffer)
    // Under a limit of only a few pools, the pool would crowd out the values themselves.
    else if (whole <= LARGEST_POOL && 8 * whole > this.limit) this.bytes += byteLength
    else {
      this.buffers ??= new Set()
      this.buffers.add(buffer)
    }
  }

  private addInstance(object: object, kind: string): void {
    if (kind === 'ArrayBuffer' || kind === 'SharedArrayBuffer') {
      this.bytes += ARRAY_BUFFER - OBJECT + (object as ArrayBuffer).byteLength
    } else if (kind === 'Date') this.bytes += DATE - OBJECT
    else if (kind === 'Blob') this.bytes += WEB_OBJECT + (object as Blob).size
    else if (kind === 'URL' || kind === 'URLSearchParams') this.bytes += WEB_OBJECT + String(object).length
    else if (kind === 'Response') this.bytes += RESPONSE + (bufferedBody(object as Response)?.byteLength ?? 0)
    else {
      if (kind === 'Map' || kind === 'Set') this.addCollection(object, kind === 'Map')
      else if (kind === 'Error') this.bytes += STACK_TRACE
      const names = kind === 'Error' ? Object.getOwnPropertyNames(object) : Object.keys(object)
      const symbols = Object.getOwnPropertySymbols(object)
      const keys = symbols.length === 0 ? names : [...names, ...symbols]
      if (kind === 'instance') {
        if (keys.length === 0) this.addOpaque(object)
        this.opaque ||= hasPrivateState(classFactsOf(Object.getPrototypeOf(object)))
        this.bytes += SPARE_FIELDS
      }
      if (kind !== 'plain') this.hasInstances = true
      this.addProperties(object, keys, false)
    }
  }

  private addCollection(collection: object, isMap: boolean): void {
    const { prototype } = isMap ? Map : Set
    this.bytes += orderedTableSize(Reflect.get(prototype, 'size', collection), isMap ? 3 : 2)
    for (const [key, value] of Reflect.apply(prototype.entries, collection, [])) {
      if (this.bytes > this.limit) return
      if (isMap) this.add(key)
      this.add(value)
    }
  }

  private addOpaque(object: object): void {
    this.bytes += OPAQUE - OBJECT
    if (object === this.objects[0]) this.opaque = true
  }
}

const isNumber = (value: unknown): boolean => typeof value === 'number'

const MOST_NAMES = 1024
const LONGEST_NAME = 100
/** Keys that have been met lately as an object's last. */
const lastKeys = new Set<string>()

/**
 * What an object's keys are, going by its last. Indexes come first, and the engine keeps them as numbers. Objects
 * with the same fields share them, but keys that are data, such as ids, take memory in each object.
 */
function keyingOf(last: string): 'fields' | 'indexes' | 'data' {
  if (lastKeys.has(last)) return 'fields'
  if (/^\d+$/.test(last)) return 'indexes'
  if (lastKeys.size === MOST_NAMES) lastKeys.clear()
  if (last.length <= LONGEST_NAME) lastKeys.add(last)
  // `address2` looks like an id, but it comes again.
  return /^[a-z_$]*$/i.test(last) ? 'fields' : 'data'
}

const powerOfTwoFrom = (count: number): number => 2 ** (32 - Math.clz32(Math.max(count, 4) - 1))

function dictionarySize(properties: number): number {
  return 56 + 3 * WORD * powerOfTwoFrom(Math.ceil(1.5 * properties))
}

/** The table of a Map or a Set, which has a bucket for every two entries. */
function orderedTableSize(entries: number, wordsEach: number): number {
  return 40 + (wordsEach + 0.5) * WORD * powerOfTwoFrom(entries)
}

const MEASURED_TAG = /^(Map|Set|(Shared)?ArrayBuffer|Blob|URL|URLSearchParams|Response)$/

/**
 * The built-in class that a prototype belongs to, or else `plain` or `instance`. It goes by what the prototypes hold,
 * since `instanceof` misses the built-ins of another realm, such as Jest's.
 */
const kindByPrototype = oncePerObject((prototype): string => {
  for (const level of prototypeChain(prototype)) {
    if (Object.hasOwn(level, 'setUTCMilliseconds')) return 'Date'
    if (ownValue(level, 'name') === 'Error') return 'Error'
    const tag = ownValue(level, Symbol.toStringTag)
    if (typeof tag === 'string' && MEASURED_TAG.test(tag)) return tag
  }
  return Object.getPrototypeOf(prototype) === null ? 'plain' : 'instance'
})
