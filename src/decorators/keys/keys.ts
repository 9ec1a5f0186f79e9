// An entry of a function's cache has an id, which is unique, and a key, which is readable.
import type { Id } from '../../cache/index.js'
import { LONGEST_KEY, markOf, shorten, shortenPieces } from '../../cache/rules/index.js'
import { isObject, jsonOf } from '../../cache/values/index.js'
import { inFull } from './binary.js'
import { Description } from './describe.js'
import { Encoder, TooDeep } from './encode.js'
import { Findings } from './findings.js'
import { type Cells, toArguments } from './flat.js'

/** Starts every id that is encoded, and so sets it apart from a lone string, which is its own id. */
const ENCODED = '\0'

/** Whether a lone value is its own id, so that the common call builds no string at all. */
export function isOwnId(part: unknown): part is Id {
  if (typeof part === 'string') return part.length < LONGEST_KEY && part.charCodeAt(0) !== 0
  return typeof part === 'number' && !Object.is(part, -0)
}

/** The values that identify one call, as text. */
export class EncodedCall {
  readonly findings: Findings = new Findings()
  /** How each value reads. */
  readonly texts: string[] = []
  /** For each value whose text may leave something out, a mark that stands for all of it. */
  marks: string[] | undefined = undefined
  private knownId: Id | undefined = undefined

  /** `owner` names the function in errors. `cells` is what `flatten` made of the values, if it could. */
  constructor(
    owner: string,
    readonly parts: readonly unknown[],
    private readonly byIdentity: boolean,
    readonly cells?: Cells,
  ) {
    try {
      // The id has to be that of the cells, and a getter may give something else by now.
      for (const part of cells !== undefined && parts.some(isObject) ? toArguments(cells) : parts)
        this.add(part)
    } catch (error) {
      throw error instanceof TooDeep ? cycleError(owner, this.texts.length + 1) : error
    }
  }

  get id(): Id {
    this.knownId ??= this.ownId ?? shorten(this.joined(this.marks))
    return this.knownId
  }

  /** The id without its marks, which calls with the same `texts` have in common. */
  get unmarkedId(): Id {
    return this.ownId ?? this.toKey(this.joined(undefined))
  }

  /** The key for a text that is made of `texts`. */
  toKey(text: string): string {
    const { binaries } = this.findings
    const isAbridged = binaries !== undefined && [...binaries.keys()].some((hash) => text.includes(hash))
    return isAbridged ? shortenPieces(() => inFull(text, binaries)) : shorten(text)
  }

  /** How a value reads in a key: as it would in a template string, where that says anything. */
  readable(at: number): string {
    const part = this.parts[at]
    const shown = isObject(part) && !this.byIdentity ? (plainForm(part) ?? part) : part
    return isObject(shown) ? this.texts[at] : String(shown)
  }

  private add(part: unknown): void {
    const { findings, texts } = this
    if (!isObject(part) || this.byIdentity) {
      texts.push(isObject(part) ? findings.identify(part) : findings.primitive(part))
      return
    }
    const { values, bytes } = findings
    const encoder = new Encoder(findings)
    const text = encoder.encode(part)
    if (encoder.mayOmit) {
      // The description visits the same values again, and they count once.
      Object.assign(findings, { values, bytes })
      this.marks ??= []
      this.marks[texts.length] = markOf(new Description(findings).of(part))
    }
    texts.push(text)
  }

  private get ownId(): Id | undefined {
    const [first] = this.parts
    return this.parts.length === 1 && isOwnId(first) ? first : undefined
  }

  private joined(marks: string[] | undefined): string {
    const { texts } = this
    let id = ENCODED
    for (let at = 0; at < texts.length; at++) id += `,${texts[at]}${marks?.[at] ?? ''}`
    return id
  }
}

/**
 * Text for a custom `key`, which is the same for two lists only when they are equal by value. Values
 * are joined with `:`. A string is quoted unless it is a plain word: `keyOf('ann', 7, '7')` is `ann:7:"7"`.
 */
export function keyOf(...values: unknown[]): string {
  const { texts, marks, findings } = new EncodedCall('keyOf', values, false)
  const text = values.map((value, at) => (isWord(value) ? value : texts[at] + (marks?.[at] ?? ''))).join(':')
  return findings.binaries === undefined ? text : [...inFull(text, findings.binaries)].join('')
}

let notWord: RegExp | undefined

function isWord(value: unknown): value is string {
  // biome-ignore lint/complexity/useRegexLiterals: as a literal, its Unicode tables would be read at each import
  notWord ??= new RegExp('^[.@/-]|^$|[^\\p{L}\\d_.@/-]', 'u')
  if (typeof value !== 'string' || notWord.test(value)) return false
  return Number.isNaN(Number(value)) && !/^(\d+n|true|false|null|undefined|NaN)$/.test(value)
}

/** The primitive that stands for a date, a URL or an id object. */
function plainForm(value: object): unknown {
  // A Buffer's `toJSON` would list every byte.
  if (ArrayBuffer.isView(value) && value.constructor?.name === 'Buffer') return undefined
  const json = value instanceof URLSearchParams ? String(value) : jsonOf(value)
  return isObject(json) ? undefined : json
}

function cycleError(owner: string, position: number): TypeError {
  return new TypeError(
    `${owner}: argument ${position} has a cycle, or is nested more than 100 levels deep. If it is a transaction or ` +
      'a connection, run the transaction inside inTransaction(), or set "bypass" for such calls: a key that leaves ' +
      'it out would cache rows that may be rolled back. Otherwise, give a "key" function that picks what identifies the call.',
  )
}
