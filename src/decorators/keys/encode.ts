// Writes a value as the text that keys show: JSON where JSON would do. The text alone serves as an id only where
// it is sure to hold all of the value. Anything that it may leave out raises a doubt, which `describeFully` settles.
import {
  type ClassFacts,
  classFactsOf,
  fieldsOf,
  isOwnText,
  isPlainPrototype,
  jsonOf,
  kindOf,
} from '../../cache/values/index.js'
import { abridged, bytesOf, hex, LARGE_BINARY } from './binary.js'
import type { Findings } from './findings.js'
import { classTagOf, isOpaqueProxy } from './identity.js'
import { isDirection, isSortOrder } from './sort-order.js'

const DEEPEST = 100
/** The text of an object of this many values is kept, so that parts that are shared are walked once. */
const WORTH_KEEPING = 256

type Fields = Record<PropertyKey, unknown>

/** Thrown for a cycle, and for nesting that is too deep. */
export class TooDeep extends Error {}

/** Writes one value. */
export class Encoder {
  /** Whether two values that differ might both have this text. */
  doubt = false
  /** Whether to leave out what JSON would, which is the way round a cycle that JSON does not meet. */
  private asJson = false
  private path: object[] = []
  /** Arrays may have named fields. To look is slow for a long one, so it waits until the limits are known to hold. */
  private readonly arrays: object[] = []
  private kept: Map<object, { text: string; values: number; bytes: number }> | undefined = undefined

  constructor(
    private readonly findings: Findings,
    /** False for a value that is known to have no symbols and no hidden fields. To look for them is slow. */
    private readonly mayHide: boolean,
  ) {}

  encode(value: unknown): string {
    this.findings.spend(1, 0)
    const text = this.withoutHiddenCycles(value)
    this.doubt ||= this.arrays.some((array) => fieldsOf(array).length > 0)
    return text
  }

  private withoutHiddenCycles(value: unknown): string {
    try {
      return this.value(value)
    } catch (error) {
      if (!(error instanceof TooDeep)) throw error
      this.asJson = this.doubt = true
      this.path = []
      this.kept = undefined
      return this.value(value)
    }
  }

  private value(value: unknown): string {
    const { findings, path } = this
    if (typeof value !== 'object' || value === null) return findings.primitive(value)
    const kept = this.kept?.get(value)
    if (kept !== undefined) {
      findings.spend(kept.values, kept.bytes)
      return kept.text
    }
    if (path.length === DEEPEST || path.includes(value)) throw new TooDeep()
    const { values, bytes } = findings
    path.push(value)
    const text = this.object(value)
    path.pop()
    if (findings.values - values >= WORTH_KEEPING) {
      // Reading a character makes the engine join the pieces, which frees them.
      if (text.length < 64 * WORTH_KEEPING) text.charCodeAt(0)
      this.kept ??= new Map()
      this.kept.set(value, { text, values: findings.values - values, bytes: findings.bytes - bytes })
    }
    return text
  }

  private object(value: object): string {
    const prototype: object | null = Object.getPrototypeOf(value)
    if (prototype === Array.prototype && Array.isArray(value)) {
      const items = this.items(value)
      if (this.mayHide) this.arrays.push(value)
      return `[${items}]`
    }
    this.doubt ||= this.mayHide && isOpaqueProxy(value)
    if (isPlainPrototype(prototype)) return this.plain(value)
    const facts = classFactsOf(prototype)
    this.doubt ||= facts.opaque || facts.defaults.length > 0
    const content = this.instance(value, facts)
    if (content === undefined) return this.findings.identify(value)
    const tag = classTagOf(prototype)
    this.findings.local ||= !tag.portable
    return tag.text + content
  }

  private plain(value: object): string {
    const json = this.asJson ? jsonOf(value) : undefined
    if (json !== undefined && json !== value) return this.value(json)
    const names = Object.keys(value)
    const text = this.fields(value, names)
    if (!this.mayHide) return text
    this.doubt ||= Object.getOwnPropertyNames(value).length > names.length
    return text === '{}' && Reflect.ownKeys(value).length > 0 ? this.findings.identify(value) : text
  }

  /** What an instance shows of itself; nothing if it shows nothing. */
  private instance(value: object, facts: ClassFacts): string | undefined {
    // A cycle in an event emitter is most likely that of a connection, which must not pass for a value.
    if (this.asJson && Object.hasOwn(value, '_events')) throw new TooDeep()
    const kind = kindOf(value)
    const content = this.builtIn(value, kind)
    if (content !== undefined) {
      // A subclass may have fields beside the content, such as a date's time zone.
      const fields = this.findings.fieldsOf(value)
      const names = ArrayBuffer.isView(value) ? [] : fields.filter((name) => isEnumerableName(value, name))
      const unused = kind === 'RegExp' && (value as RegExp).lastIndex === 0 ? 1 : 0
      this.doubt ||= facts.readers.length > 0 || fields.length > names.length + unused
      return names.length === 0 ? `(${content})` : `(${content})${this.fields(value, names as string[])}`
    }
    const json = jsonOf(value)
    if (json !== undefined && json !== value) {
      this.doubt ||= !showsAll(value, json, facts)
      return `(${this.value(json)})`
    }
    this.doubt ||= facts.readers.length > 0 || kind === 'Headers' || kind === 'FormData'
    if (value instanceof Promise || value instanceof EventTarget) {
      this.doubt = true
      return undefined
    }
    const fields = this.fields(value, this.asJson ? Object.keys(value) : Object.getOwnPropertyNames(value))
    return fields === '{}' ? undefined : fields
  }

  private builtIn(value: object, kind: string): string | undefined {
    if (Array.isArray(value)) return this.items(value)
    switch (kind) {
      case 'Date':
        return `${Date.prototype.getTime.call(value)}`
      case 'RegExp':
      case 'URL':
      case 'URLSearchParams':
        return this.findings.quote(String(value))
      case 'Map': {
        const map = value as Map<unknown, unknown>
        this.findings.spend(2 * map.size, 0)
        const entries = Array.from(map, ([key, item]) => `${this.value(key)}=${this.value(item)}`)
        this.doubt ||= isSortOrder([...map.keys()], (key) => map.get(key), this.findings)
        return entries.sort().join()
      }
      case 'Set':
        this.findings.spend((value as Set<unknown>).size, 0)
        return Array.from(value as Set<unknown>, (item) => this.value(item))
          .sort()
          .join()
    }
    const bytes = bytesOf(value, kind)
    if (bytes === undefined) return undefined
    this.findings.spend(0, bytes.length)
    // The members of a map or set are sorted by their text, which has to be the one that a key shows.
    if (bytes.length < LARGE_BINARY || this.path.some((holder) => /^(Map|Set)$/.test(kindOf(holder))))
      return hex(bytes)
    const text = abridged(bytes)
    this.findings.binaries ??= new Map()
    this.findings.binaries.set(text, bytes)
    return text
  }

  private items(items: readonly unknown[]): string {
    const { length } = items
    this.findings.spend(length, 0)
    const text = new Joiner()
    for (let at = 0; at < length; at++) {
      const item = items[at]
      this.doubt ||= item === undefined && !(at in items)
      text.add(this.value(item))
    }
    return text.toString()
  }

  private fields(value: object, names: string[]): string {
    const { findings } = this
    const fields = value as Fields
    findings.spend(names.length, 0)
    const text = new Joiner()
    let mayBeOrder = names.length > 1
    for (const name of sorted(names)) {
      const field = fields[name]
      mayBeOrder &&= typeof field === 'object' || field === undefined || isDirection(field)
      text.add(`${findings.quote(name)}:${this.value(field)}`)
    }
    this.doubt ||= mayBeOrder && isSortOrder(names, (name) => fields[name], findings)
    // Query builders use symbols as operators: `{ [Op.gt]: 5 }` is not `{ [Op.lt]: 5 }`.
    const symbols = this.mayHide ? Object.getOwnPropertySymbols(value) : undefined
    if (symbols !== undefined && symbols.length > 0) {
      findings.spend(symbols.length, 0)
      const shown = symbols.filter(
        (symbol) => !this.asJson && Object.prototype.propertyIsEnumerable.call(value, symbol),
      )
      this.doubt ||= shown.length < symbols.length
      const pairs = shown.map((symbol) => `${findings.identify(symbol)}:${this.value(fields[symbol])}`)
      for (const pair of pairs.sort()) text.add(pair)
    }
    return `{${text.toString()}}`
  }
}

/** Joins texts with commas. `+` is the quickest way for a few, but keeps a node in memory for each. */
class Joiner {
  private text = ''
  private count = 0
  private rest: string[] | undefined = undefined

  add(item: string): void {
    if (this.rest !== undefined) this.rest.push(item)
    else if (this.count === 32) this.rest = [this.text, item]
    else this.text = this.count++ === 0 ? item : `${this.text},${item}`
  }

  toString(): string {
    return this.rest?.join() ?? this.text
  }
}

/** Sorts in place. For a few names, this takes a fraction of the time of `sort`. */
function sorted(names: string[]): string[] {
  if (names.length > 12) return names.sort()
  for (let next = 1; next < names.length; next++) {
    const name = names[next]
    let at = next
    for (; at > 0 && names[at - 1] > name; at--) names[at] = names[at - 1]
    names[at] = name
  }
  return names
}

function isEnumerableName(value: object, name: PropertyKey): boolean {
  return typeof name === 'string' && Object.prototype.propertyIsEnumerable.call(value, name)
}

/** Whether the result of an instance's `toJSON` is sure to hold all of its state. */
function showsAll(
  value: object,
  json: unknown,
  { library, readers, jsonField, overridesJson }: ClassFacts,
): boolean {
  const fields = Reflect.ownKeys(value)
  if (library !== undefined) {
    const covered = fields.every((name) => library.shown?.test(String(name)))
    if (!covered || readers.length > 0 || overridesJson) return false
    return isOwnText(value, json) && library.rest(value as Fields) === undefined
  }
  if (readers.length > 0)
    return fields.length === 0 && readers.every((read) => read === (value as Fields).toJSON)
  if (fields.length === 1 && fields[0] === jsonField) return true
  if (typeof json !== 'object' || json === null || fields.length === 0) return false
  const holds = (name: PropertyKey): boolean =>
    isEnumerableName(json, name) && Object.is((value as Fields)[name], (json as Fields)[name])
  return Object.keys(json).length === fields.length && fields.every(holds)
}
