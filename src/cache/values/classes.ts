// What a class's instances keep outside their own fields. No reflection shows that, but the class's source does.
import { type Library, libraryOf } from './libraries.js'
import { oncePerObject, prototypeChain } from './reflection.js'
import { isNative, sourceOf, tokensOf } from './source.js'

type Reader = (this: object) => unknown

/** What is known of a class and all its ancestors. */
export interface ClassFacts {
  /** Whether instances have native or private state that nothing reads out, so that only identity is sure. */
  opaque: boolean
  /** Getters and methods that do nothing but give private state. */
  readonly readers: Reader[]
  /** Prototypes that hold data, as `Object.create(defaults)` gives. */
  readonly defaults: object[]
  /** The public field that `toJSON` returns, if that is all it does. */
  readonly jsonField: string | undefined
  library?: Library | undefined
  /** Whether a subclass of the library's class has its own `toJSON`. */
  overridesJson: boolean
}

/** Built-in classes whose state the encoder reads whole. */
const READABLE = /^(Object|(Shared)?ArrayBuffer|\w*Array|DataView|Date|RegExp|Map|Set|\w*Error)$/
/** The same, for those that a runtime may write in JavaScript. */
const READABLE_TAG = /^(URL|URLSearchParams|Headers|FormData)$/

const NAME = '(?<![\\w$\\xaa-\\uffff])[\\w$\\xaa-\\uffff]+'
/** `this`, and the names that older code keeps it under. */
const SELF = '(?:_?this\\d*|_?self|that)'
const pattern = (text: string): RegExp =>
  new RegExp(text.replaceAll('NAME', () => NAME).replaceAll('SELF', SELF), 'g')

/** Private fields as compilers and older code write them. Each captures the field's name. */
const PRIVATE_FORMS = [
  // TypeScript, esbuild and SWC; then Babel; then TypeScript, minified.
  '(?<![\\w$.])[\\w$.]*[pP]rivate_?(?:[fF]ield_?)?[gG]et\\d*\\)?\\(\\s*this\\s*,\\s*(NAME)[^()]*\\)',
  '(?<![\\w$.])[\\w$.]*PrivateFieldGet\\d*\\)?\\(\\s*(NAME)\\s*,\\s*this\\s*\\)',
  'NAME\\(this,(NAME),"f?"\\)',
  // A WeakMap by instance.
  '(NAME)\\.get\\(\\s*this\\s*\\)',
].map(pattern)
const PRIVATE_USE = pattern(
  '\\.\\s*#(NAME)|(NAME)(?<!\\b_|Reflect)\\.(?:set\\(\\s*SELF\\s*,|(?:has|get)\\(\\s*SELF\\s*\\))',
)
/** Private methods and static fields are no state of an instance. */
const NOT_STATE = pattern('static #(NAME)|(?<!\\.)#(NAME)\\(')
const RETURNS = /^[^(]*\(\)\{return ?(.*?);?\}$/
const FIELD_READ = pattern('^this\\.(#?NAME)((?:\\??\\.NAME)*)$')
/** State behind a helper, as in `internals(this).id` or a minifier's `t(this,e)`: a getter that gives it, or code that sets it. */
const HELPER_READ = /^([\w$]+\(this\)\.[\w$]+|[\w$]{1,2}\(this,[\w$]{1,2}\))$/
const HELPER_WRITE = /[\w$]\(this\)\.[\w$]+\s*=[^=]/

/** The facts of the class that has this prototype. */
export const classFactsOf = oncePerObject((prototype): ClassFacts => {
  const toJson: unknown = Reflect.get(prototype, 'toJSON', {})
  const returned = typeof toJson === 'function' ? returnedBy(toJson as Reader) : undefined
  const jsonField = /^this\.([\w$]+)$/.exec(returned ?? '')?.[1]
  const facts: ClassFacts = { opaque: false, readers: [], defaults: [], jsonField, overridesJson: false }
  for (const level of prototypeChain(prototype)) {
    facts.library = libraryOf(level)
    if (facts.library !== undefined || !inspect(level, facts)) break
    facts.overridesJson ||= Object.hasOwn(level, 'toJSON')
  }
  return facts
})

/** Whether instances hold anything that their own fields do not show. */
export function hasPrivateState({ opaque, readers }: ClassFacts): boolean {
  return opaque || readers.length > 0
}

/** Adds what one prototype declares. Says whether its ancestors need a look too. */
function inspect(prototype: object, facts: ClassFacts): boolean {
  const members: Record<PropertyKey, PropertyDescriptor> = Object.getOwnPropertyDescriptors(prototype)
  const ownClass: unknown = Object.hasOwn(members, 'constructor') && members['constructor' as string].value
  const tag: unknown = members[Symbol.toStringTag]?.value
  if (typeof tag === 'string' && READABLE_TAG.test(tag)) return false
  if (typeof ownClass !== 'function') {
    const holdsData = Object.values(members).some(
      (each) => each.enumerable && typeof each.value !== 'function',
    )
    if (holdsData) facts.defaults.push(prototype)
    // An iterator or a generator.
    if (typeof members.next?.value === 'function' || /Generator/.test(`${tag}`)) facts.opaque = true
  } else if (isNative(sourceOf(ownClass))) {
    facts.opaque ||= !READABLE.test(ownClass.name)
    return false
  } else if (ownClass.name === 'Buffer' && 'readUInt8' in members) return false

  const functions = Reflect.ownKeys(members)
    .map((name) => ({ name, getter: members[name].get, fn: members[name].get ?? members[name].value }))
    .filter(({ fn }) => typeof fn === 'function')
  const unread = new Set(functions.flatMap(({ fn }) => namesIn(withPrivateSyntax(sourceOf(fn)), PRIVATE_USE)))
  // Uses are looked for in comments and strings too, and exemptions only in code, so a misreading finds too many.
  if (unread.size > 0 && typeof ownClass === 'function') {
    for (const name of namesIn(codeOf(sourceOf(ownClass)), NOT_STATE)) unread.delete(name)
  }
  // `toJSON` goes first: where it reads all, the text of a key needs nothing added.
  functions.sort((a, b) => Number(b.name === 'toJSON') - Number(a.name === 'toJSON'))
  for (const { fn, getter } of functions) {
    facts.opaque ||= HELPER_WRITE.test(sourceOf(fn))
    const returned = fn === ownClass ? undefined : returnedBy(fn)
    if (returned === undefined) continue
    if (getter !== undefined && HELPER_READ.test(returned)) facts.opaque = true
    const reads = fieldsReadBy(returned).filter(({ field }) => unread.has(field))
    if (reads.length > 0) facts.readers.push(fn)
    for (const { field, whole } of reads) if (whole) unread.delete(field)
  }
  facts.opaque ||= unread.size > 0
  return true
}

function withPrivateSyntax(source: string): string {
  if (!/\(\s*this|this\s*\)/.test(source)) return source
  return PRIVATE_FORMS.reduce((text, form) => text.replace(form, 'this.#$1'), source)
}

/** The code with no comments, no literals, and a space only between two words. */
function codeOf(source: string): string {
  return tokensOf(source)
    .join(' ')
    .replaceAll('\n ', '')
    .replace(/(?<![\w$\xaa-\uffff]) | (?![\w$#\xaa-\uffff])/g, '')
}

function namesIn(source: string, form: RegExp): string[] {
  return Array.from(source.matchAll(form), ([, first, second]) => `#${first ?? second}`)
}

/** The expression of a function that has no parameters and only a `return`. */
function returnedBy(fn: Reader): string | undefined {
  const source = sourceOf(fn)
  if (source.length > 2000 || /^(async\b|\*|function\s*\*)/.test(source)) return undefined
  return RETURNS.exec(codeOf(withPrivateSyntax(source)))?.[1]
}

/** The fields that `this.#a`, `this.#a.b` or `{ a: this.#a, b: this.b }` reads. None for any other expression. */
function fieldsReadBy(expression: string): { field: string; whole: boolean }[] {
  const listed = /^\{(.*?),?\}$/.exec(expression)?.[1]
  const items = listed?.split(',').map((item) => item.replace(/^([\w$]+|""):/, '')) ?? [expression]
  const reads = items.flatMap((item) => [...item.matchAll(FIELD_READ)])
  return reads.length < items.length ? [] : reads.map(([, field, path]) => ({ field, whole: path === '' }))
}
