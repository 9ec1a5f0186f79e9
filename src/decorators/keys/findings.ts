import { fieldsOf, isBareView } from '../../cache/values/index.js'
import { serialOf } from './identity.js'

/** The most values that the arguments of one call may hold. One that is reached twice counts twice. */
const MOST_VALUES = 1_000_000
/** The most characters of text and bytes of binary data that they may hold. */
const MOST_BYTES = 2 ** 25
/** Giving an object a serial takes about as long as writing this many values. */
const IDENTITY_COST = 10
/** An entry is freed as soon as any of its anchors is garbage-collected, so a few serve as well as all. */
const MOST_ANCHORS = 64

/** Thrown when the arguments of a call pass one of the limits. The call then runs uncached, with this warning. */
export class TooLarge extends Error {
  /** The `cacheOf` of another copy of the package knows the error by this field. */
  readonly topic = 'large'
  override message =
    `arguments that hold more than ${MOST_VALUES.toLocaleString('en-US')} values or ${MOST_BYTES / 2 ** 20} MiB are not cached. ` +
    'To cache such a call, give a "key" function that picks what identifies the call.'
}

/** What encoding the arguments of one call finds out beside their text, and what it has cost so far. */
export class Findings {
  /** The objects that are compared by identity. The entry lives no longer than they do. */
  anchors: object[] | undefined = undefined
  /** Whether the text holds something that only this process can make sense of. */
  local = false
  /** The large binary data, by the hash that the text has in its place. */
  binaries: Map<string, Uint8Array> | undefined = undefined
  /** For each object that was tried as a direction of a sort, whether it is one. */
  directions: Map<object, boolean> | undefined = undefined
  values = 0
  bytes = 0

  /** Counts work before it is done. */
  spend(values: number, bytes: number): void {
    this.values += values
    this.bytes += bytes
    if (this.values > MOST_VALUES || this.bytes > MOST_BYTES) throw new TooLarge()
  }

  /** An object's own fields. To list those of a typed array's subclass, the engine lists each element too, which counts. */
  fieldsOf(value: object): PropertyKey[] {
    if (ArrayBuffer.isView(value) && !isBareView(value)) this.spend((value as Uint8Array).length ?? 0, 0)
    return fieldsOf(value)
  }

  /** The text of a value that is equal only to itself. */
  identify(value: object | symbol): string {
    const registered = typeof value === 'symbol' ? Symbol.keyFor(value) : undefined
    if (registered !== undefined) return `Symbol(${this.quote(registered)})`
    this.local = true
    if (typeof value !== 'symbol') {
      this.spend(IDENTITY_COST - 1, 0)
      this.anchors ??= []
      if (this.anchors.length < MOST_ANCHORS && !this.anchors.includes(value)) this.anchors.push(value)
    }
    return `#${serialOf(value as object)}`
  }

  /** The text of anything but an object. */
  primitive(value: unknown): string {
    switch (typeof value) {
      case 'string':
        return this.quote(value)
      case 'number':
        return value === 0 && 1 / value < 0 ? '-0' : `${value}`
      case 'bigint':
        return `${this.counted(`${value}`)}n`
      case 'symbol':
      case 'function':
        return this.identify(value)
      default:
        return `${value}`
    }
  }

  quote(text: string): string {
    this.counted(text)
    return text.includes('"') || text.includes('\\') ? JSON.stringify(text) : `"${text}"`
  }

  private counted(text: string): string {
    this.spend(0, text.length)
    return text
  }
}
