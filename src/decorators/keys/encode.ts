// Writes a value as text, such that two values give the same text exactly when they are equal by value.
// The text is JSON where JSON would do, since it also shows in the keys that operators read.
import { classTagOf, serialOf } from './identity.js'

const DEEPEST = 100

/** What encoding finds out beside the text. */
export interface Findings {
  /** The objects that went by identity. */
  anchors: object[] | undefined
  /** Whether the text holds something that only this process can make sense of. */
  local: boolean
}

/** Thrown for a cycle too, which is nesting without end. */
export class TooDeep extends Error {}

export function encode(value: unknown, findings: Findings | undefined, depth = 0): string {
  switch (typeof value) {
    case 'string':
      return quote(value)
    case 'number':
      return value === 0 && 1 / value < 0 ? '-0' : `${value}`
    case 'object':
      return value === null ? 'null' : encodeObject(value, findings, depth + 1)
    case 'bigint':
      return `${value}n`
    case 'symbol':
    case 'function':
      return encodeIdentity(value, findings)
    default:
      return `${value}`
  }
}

export function encodeIdentity(value: object | symbol, findings: Findings | undefined): string {
  const registered = typeof value === 'symbol' ? Symbol.keyFor(value) : undefined
  if (registered !== undefined) return `Symbol(${quote(registered)})`
  if (findings !== undefined) {
    findings.local = true
    if (typeof value !== 'symbol') findings.anchors = [...(findings.anchors ?? []), value]
  }
  return `#${serialOf(value)}`
}

function quote(text: string): string {
  return text.includes('"') || text.includes('\\') ? JSON.stringify(text) : `"${text}"`
}

function encodeObject(value: object, findings: Findings | undefined, depth: number): string {
  if (depth > DEEPEST) throw new TooDeep()
  const prototype: object | null = Object.getPrototypeOf(value)
  if (prototype === Array.prototype && Array.isArray(value)) return `[${encodeItems(value, findings, depth)}]`
  if (prototype === Object.prototype || prototype === null || isPlainPrototype(prototype)) {
    const fields = encodeFields(value, Object.keys(value), findings, depth)
    const hidesAll = fields === '{}' && Reflect.ownKeys(value).length > 0
    return hidesAll ? encodeIdentity(value, findings) : fields
  }
  const content = encodeContent(value, findings, depth)
  if (content === undefined) return encodeIdentity(value, findings)
  const tag = classTagOf(prototype)
  if (findings !== undefined && !tag.portable) findings.local = true
  return tag.text + content
}

/** Another realm's `Object.prototype`, or the empty one that parsers give to query objects. */
function isPlainPrototype(prototype: object): boolean {
  if (Object.getPrototypeOf(prototype) !== null) return false
  return Object.hasOwn(prototype, 'isPrototypeOf') || Reflect.ownKeys(prototype).length === 0
}

/** What an instance shows of itself; nothing if it shows nothing. */
function encodeContent(value: object, findings: Findings | undefined, depth: number): string | undefined {
  if (ArrayBuffer.isView(value))
    return `(${hex(new Uint8Array(value.buffer, value.byteOffset, value.byteLength))})`
  const builtIn = encodeBuiltIn(value, findings, depth)
  if (builtIn !== undefined) {
    // A subclass may have fields beside the content, such as a date's time zone.
    const names = Object.keys(value).filter((name) => !(Array.isArray(value) && /^\d+$/.test(name)))
    return names.length === 0 ? `(${builtIn})` : `(${builtIn})${encodeFields(value, names, findings, depth)}`
  }
  const json = jsonOf(value)
  if (json !== undefined && json !== value) return `(${encode(json, findings, depth)})`
  // These show nothing of their own, only the runtime's bookkeeping. An AbortSignal is an EventTarget.
  if (value instanceof Promise || value instanceof EventTarget) return undefined
  const fields = encodeFields(value, Object.getOwnPropertyNames(value), findings, depth)
  return fields === '{}' ? undefined : fields
}

/** The result of the object's `toJSON`, if it has one. */
export function jsonOf(value: object): unknown {
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : undefined
}

function encodeBuiltIn(value: object, findings: Findings | undefined, depth: number): string | undefined {
  if (Array.isArray(value)) return encodeItems(value, findings, depth)
  const each = (item: unknown): string => encode(item, findings, depth)
  // By tag and not by `instanceof`, which fails for values from another realm.
  switch (Object.prototype.toString.call(value).slice(8, -1)) {
    case 'Date':
      return `${Date.prototype.getTime.call(value)}`
    case 'RegExp':
    case 'URL':
    case 'URLSearchParams':
      return quote(String(value))
    case 'Map':
      return Array.from(value as Map<unknown, unknown>, ([key, item]) => `${each(key)}=${each(item)}`)
        .sort()
        .join()
    case 'Set':
      return Array.from(value as Set<unknown>, each)
        .sort()
        .join()
    case 'ArrayBuffer':
    case 'SharedArrayBuffer':
      return hex(new Uint8Array(value as ArrayBuffer))
    default:
      return undefined
  }
}

function encodeItems(items: readonly unknown[], findings: Findings | undefined, depth: number): string {
  let text = ''
  for (let at = 0; at < items.length; at++) text += (at === 0 ? '' : ',') + encode(items[at], findings, depth)
  return text
}

function encodeFields(value: object, names: string[], findings: Findings | undefined, depth: number): string {
  const fields = value as Record<PropertyKey, unknown>
  let text = ''
  for (const name of names.sort()) {
    text += `${text === '' ? '' : ','}${quote(name)}:${encode(fields[name], findings, depth)}`
  }
  // Query builders use symbols as operators: `{ [Op.gt]: 5 }` is not `{ [Op.lt]: 5 }`.
  const symbols = Object.getOwnPropertySymbols(value)
  if (symbols.length === 0) return `{${text}}`
  const more = symbols
    .filter((symbol) => Object.prototype.propertyIsEnumerable.call(value, symbol))
    .map((symbol) => `${encodeIdentity(symbol, findings)}:${encode(fields[symbol], findings, depth)}`)
  return `{${(text === '' ? more.sort() : [text, ...more.sort()]).join()}}`
}

const HEX = Array.from({ length: 256 }, (_, byte) => byte.toString(16).padStart(2, '0'))

function hex(bytes: Uint8Array): string {
  return Array.from(bytes, (byte) => HEX[byte]).join('')
}
