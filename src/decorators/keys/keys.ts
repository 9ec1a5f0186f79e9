// An entry of a function's cache has an id, which is unique, and a key, which is readable.
import type { Id } from '../../cache/index.js'
import { LONGEST_KEY, shorten } from '../../cache/rules/index.js'
import { isObject } from '../../cache/values/index.js'
import { encode, encodeIdentity, type Findings, jsonOf, TooDeep } from './encode.js'

/** Starts every id that is encoded, and so sets it apart from a lone string, which is its own id. */
const ENCODED = '\0'

/** Whether a lone value is its own id, so that the common call builds no string at all. */
export function isOwnId(part: unknown): part is Id {
  if (typeof part === 'string') return part.length < LONGEST_KEY && part.charCodeAt(0) !== 0
  return typeof part === 'number' && !Object.is(part, -0)
}

/** The id of a list of values. `owner` names the function, should a value be too deep. */
export function idOf(owner: string, parts: readonly unknown[], byIdentity: boolean, findings?: Findings): Id {
  if (parts.length === 1 && isOwnId(parts[0])) return parts[0]
  let id = ENCODED
  for (let at = 0; at < parts.length; at++) id += `,${encodePart(owner, parts[at], at, byIdentity, findings)}`
  return shorten(id)
}

/** How a list of values reads in a key: as it would in a template string, where that says anything. */
export function readable(owner: string, parts: readonly unknown[], byIdentity: boolean): string[] {
  return parts.map((part, at) => {
    const shown = isObject(part) && !byIdentity ? (plainForm(part) ?? part) : part
    return isObject(shown) ? encodePart(owner, shown, at, byIdentity, undefined) : String(shown)
  })
}

/**
 * Text for a custom `key`, which is the same for two lists exactly when they are equal by value. Values
 * are joined with `:`. A string is quoted unless it is a plain word: `keyOf('ann', 7, '7')` is `ann:7:"7"`.
 */
export function keyOf(...values: unknown[]): string {
  const encoded = values.map((value, at) =>
    isWord(value) ? value : encodePart('keyOf', value, at, false, undefined),
  )
  return encoded.join(':')
}

function isWord(value: unknown): value is string {
  if (typeof value !== 'string' || !/^[\p{L}\d_][\p{L}\d_.@/-]*$/u.test(value)) return false
  return Number.isNaN(Number(value)) && !/^(\d+n|true|false|null|undefined|NaN)$/.test(value)
}

/** The primitive that stands for a date, a URL or an id object. */
function plainForm(value: object): unknown {
  const json = value instanceof URLSearchParams ? String(value) : jsonOf(value)
  return isObject(json) ? undefined : json
}

function encodePart(
  owner: string,
  part: unknown,
  at: number,
  byIdentity: boolean,
  findings: Findings | undefined,
): string {
  if (byIdentity && isObject(part)) return encodeIdentity(part, findings)
  try {
    return encode(part, findings)
  } catch (error) {
    if (!(error instanceof TooDeep)) throw error
    throw new TypeError(
      `${owner}: argument ${at + 1} has a cycle, or is nested more than 100 levels deep. ` +
        'Give a "key" function that picks what identifies the call.',
    )
  }
}
