// Describes all that can be seen of a value: each object that it reaches, once, with every field, hidden or not.
// Objects are numbered as they are met, so cycles and shared parts cost nothing extra and nothing recurses.
// An object that may hold more than can be seen is described by its identity as well.
import {
  bytesOf,
  classFactsOf,
  type Fields,
  fieldsOf,
  isEnumerable,
  isPlainPrototype,
  jsonOf,
  kindOf,
  ownValue,
} from '../../cache/values/index.js'
import { abridged } from './binary.js'
import type { Findings } from './findings.js'
import { classTagOf, isOpaqueProxy } from './identity.js'
import { isSortOrder } from './sort-order.js'

/** Describing an object takes about as long as writing this many values. */
const OBJECT_COST = 2
/** Kinds that keep their content outside their fields, and give all of it when asked. */
const WHOLE = /^(Date|RegExp|URL|URLSearchParams|Headers|FormData|Map|Set)$/

let eventTargetFields: PropertyKey[] | undefined

/** Writes one value as text that two values share only if nothing that can be seen tells them apart. */
export class Description {
  private readonly numbers = new Map<object, number>()

  constructor(private readonly findings: Findings) {}

  of(value: unknown): string {
    const lines = [this.refer(value)]
    // The loop also reaches the objects that are numbered while it runs.
    for (const object of this.numbers.keys()) lines.push(this.object(object))
    return lines.join('\n')
  }

  private refer(value: unknown): string {
    this.findings.spend(1, 0)
    if (typeof value !== 'object' || value === null) return this.findings.primitive(value)
    if (!this.numbers.has(value)) this.numbers.set(value, this.numbers.size)
    return `&${this.numbers.get(value)}`
  }

  /** Describes what a getter or `toJSON` gives. If that throws, its holder goes by identity and the call goes on. */
  private read(holder: object, read: () => unknown): string {
    let value: unknown
    try {
      value = read()
    } catch {
      return `!${this.findings.identify(holder)}`
    }
    return this.refer(value)
  }

  private object(value: object): string {
    const { findings } = this
    findings.spend(OBJECT_COST, 0)
    const prototype: object | null = Object.getPrototypeOf(value)
    const proxy = isOpaqueProxy(value) ? findings.identify(value) : ''
    return (
      proxy +
      (isPlainPrototype(prototype) ? this.plain(value, fieldsOf(value)) : this.instance(value, prototype))
    )
  }

  private instance(value: object, prototype: object): string {
    const { findings } = this
    const kind = kindOf(value)
    // Their fields are the runtime's bookkeeping.
    if (kind === 'Promise' || kind === 'AbortSignal') return findings.identify(value)
    const { opaque, readers, defaults, library } = classFactsOf(prototype)
    const tag = classTagOf(prototype)
    findings.local ||= !tag.portable
    const content = this.content(value, kind)
    let names = findings.fieldsOf(value)
    const isBlank = content === undefined && library === undefined && names.length + readers.length === 0
    const isTarget = value instanceof EventTarget
    if (isTarget) {
      eventTargetFields ??= Reflect.ownKeys(new EventTarget())
      names = names.filter((name) => !eventTargetFields?.includes(name))
    }
    if (library !== undefined) names = names.filter((name) => !library.ignored?.test(String(name)))
    const isMessage = kind === 'Request' || kind === 'Response'
    return [
      opaque || isBlank || isTarget || isMessage ? findings.identify(value) : tag.text,
      content ?? this.read(value, () => (isMessage ? (value as Request).headers : jsonOf(value))),
      this.fields(value, isMessage ? names.filter((name) => typeof name === 'string') : names),
      readers.map((reader) => this.read(value, () => reader.call(value))),
      defaults.map((holder) => this.fields(value, Object.keys(holder))),
      library && this.read(value, () => [library.shown && String(value), library.rest(value as Fields)]),
    ].join(';')
  }

  /** An object's own `toJSON` is often a new function each time, so its result is described in its place. */
  private plain(value: object, names: PropertyKey[]): string {
    if (typeof ownValue(value, 'toJSON') !== 'function') return this.fields(value, names)
    const others = names.filter((name) => name !== 'toJSON')
    return this.fields(value, others) + this.read(value, () => jsonOf(value))
  }

  private content(value: object, kind: string): string | undefined {
    if (Array.isArray(value)) {
      this.findings.spend(value.length, 0)
      return `[${Array.from(value, (item, at) => (at in value ? this.refer(item) : 'hole'))}]`
    }
    const bytes = bytesOf(value, kind)
    if (bytes !== undefined) {
      this.findings.spend(0, bytes.length)
      return `(${abridged(bytes)})`
    }
    return WHOLE.test(kind) ? this.read(value, () => contentOf(value, kind, this.findings)) : undefined
  }

  private fields(value: object, names: PropertyKey[]): string {
    const { findings } = this
    const texts = names.map((name) => ({ name, text: findings.primitive(name) }))
    const shown = names.filter((name) => typeof name === 'string' && isEnumerable(value, name))
    const isOrder = trueOrThrows(() => isSortOrder(shown, (name) => (value as Fields)[name], findings))
    if (!isOrder) texts.sort((a, b) => (a.text < b.text ? -1 : 1))
    const pairs = texts.map(
      ({ name, text }) =>
        `${text}${isEnumerable(value, name) ? ':' : '~'}${this.read(value, () => (value as Fields)[name])}`,
    )
    return `{${pairs}}`
  }
}

function contentOf(value: object, kind: string, findings: Findings): unknown {
  if (kind === 'Date') return Date.prototype.getTime.call(value)
  if (kind === 'Headers' || kind === 'FormData') return [...(value as Iterable<unknown[]>)].flat()
  if (kind === 'Set') return inOrder([...(value as Set<unknown>)])
  if (kind !== 'Map') return String(value)
  const map = value as Map<unknown, unknown>
  const keys = [...map.keys()]
  return (isSortOrder(keys, (key) => map.get(key), findings) ? keys : inOrder(keys)).flatMap((key) => [
    key,
    map.get(key),
  ])
}

/** Strings or numbers are sorted. Objects have no order before they are described, so they keep theirs. */
function inOrder(members: unknown[]): unknown[] {
  const areAll = (type: string): boolean => members.every((member) => typeof member === type)
  return areAll('string') || areAll('number') ? members.sort() : members
}

/** The test's result, or true if it throws. Keeping the fields in their order can only cost a hit. */
function trueOrThrows(test: () => boolean): boolean {
  try {
    return test()
  } catch {
    return true
  }
}
