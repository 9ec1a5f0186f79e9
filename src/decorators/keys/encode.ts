// Writes a value as the text that keys show: JSON where JSON would do. The text alone serves as an id only where
// it is sure to hold all of the value. Where it `mayOmit` something, the id also gets a hash of its `Description`.
import {
  bytesOf,
  type ClassFacts,
  classFactsOf,
  type Fields,
  fieldsOf,
  isEnumerable,
  isOwnText,
  isPlainPrototype,
  jsonOf,
  kindOf,
} from '../../cache/values/index.js'
import { abridged, hex, LARGE_BINARY } from './binary.js'
import type { Findings } from './findings.js'
import { classTagOf, isOpaqueProxy } from './identity.js'
import { isDirection, isSortOrder } from './sort-order.js'

const DEEPEST = 100
/** The text of an object of this many values is kept, so that parts that are shared are walked once. */
const WORTH_KEEPING = 256

/** Thrown for a cycle, and for nesting that is too deep. */
export class TooDeep extends Error {}

/** Writes one value. */
export class Encoder {
  /** Whether the text may leave out a part of the value, such as a private field, so that another value has it too. */
  mayOmit = false
  /** Whether to skip what `JSON.stringify` skips. It is the second try, for a cycle through hidden fields. */
  private asJson = false
  private path: object[] = []
  private kept: Map<object, { text: string; values: number; bytes: number }> | undefined = undefined

  constructor(private readonly findings: Findings) {}

  encode(value: unknown): string {
    this.findings.spend(1, 0)
    try {
      return this.value(value)
    } catch (error) {
      if (!(error instanceof TooDeep)) throw error
      this.asJson = this.mayOmit = true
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
      this.kept ??= new Map()
      this.kept.set(value, { text, values: findings.values - values, bytes: findings.bytes - bytes })
    }
    return text
  }

  private object(value: object): string {
    const prototype: object | null = Object.getPrototypeOf(value)
    if (prototype === Array.prototype && Array.isArray(value)) {
      const items = this.items(value)
      this.mayOmit ||= fieldsOf(value).length > 0
      return `[${items}]`
    }
    this.mayOmit ||= isOpaqueProxy(value)
    if (isPlainPrototype(prototype)) return this.plain(value)
    const facts = classFactsOf(prototype)
    this.mayOmit ||= facts.opaque || facts.defaults.length > 0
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
    this.mayOmit ||= Object.getOwnPropertyNames(value).length > names.length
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
      this.mayOmit ||= facts.readers.length > 0 || fields.length > names.length + unused
      return names.length === 0 ? `(${content})` : `(${content})${this.fields(value, names as string[])}`
    }
    const json = jsonOf(value)
    if (json !== undefined && json !== value) {
      this.mayOmit ||= !showsAll(value, json, facts)
      return `(${this.value(json)})`
    }
    this.mayOmit ||= facts.readers.length > 0 || kind === 'Headers' || kind === 'FormData'
    if (value instanceof Promise || value instanceof EventTarget) {
      this.mayOmit = true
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
        this.mayOmit ||= isSortOrder([...map.keys()], (key) => map.get(key), this.findings)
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
    const texts: string[] = []
    for (let at = 0; at < length; at++) {
      const item = items[at]
      this.mayOmit ||= item === undefined && !(at in items)
      texts.push(this.value(item))
    }
    return texts.join()
  }

  private fields(value: object, names: string[]): string {
    const { findings } = this
    const fields = value as Fields
    findings.spend(names.length, 0)
    const pairs: string[] = []
    let mayBeOrder = names.length > 1
    for (const name of sorted(names)) {
      const field = fields[name]
      mayBeOrder &&= typeof field === 'object' || field === undefined || isDirection(field)
      pairs.push(`${findings.quote(name)}:${this.value(field)}`)
    }
    this.mayOmit ||= mayBeOrder && isSortOrder(names, (name) => fields[name], findings)
    // Query builders use symbols as operators: `{ [Op.gt]: 5 }` is not `{ [Op.lt]: 5 }`.
    const symbols = Object.getOwnPropertySymbols(value)
    if (symbols.length === 0) return `{${pairs.join()}}`
    findings.spend(symbols.length, 0)
    const shown = symbols.filter((symbol) => !this.asJson && isEnumerable(value, symbol))
    this.mayOmit ||= shown.length < symbols.length
    const symbolPairs = shown.map((symbol) => `${findings.identify(symbol)}:${this.value(fields[symbol])}`)
    return `{${pairs.concat(symbolPairs.sort()).join()}}`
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
  return typeof name === 'string' && isEnumerable(value, name)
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
