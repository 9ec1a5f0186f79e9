// What operators get wrong when they type a selector, and how to mend each.
import { unescape as decode } from 'node:querystring'
import { registry } from '../../cache/process/index.js'
import { readableKey } from '../routes/identity.js'

/** One value of a selector, under its parameter's name. */
export interface Term {
  readonly name: string
  readonly value: string
}

/** One way to get a term wrong. */
export interface Mistake {
  /** Follows "The key "…"" in a hint. */
  readonly advice: string
  /** What may have been meant. */
  readonly mend?: (term: Term) => Term[]
  /** Whether to name this mistake even if no mended term matches. */
  readonly isLikely?: (term: Term) => boolean
}

const QUOTES = /["'`‘’“”]/g
const ROUTE_KEY = /^(GET:|HEAD:)(.*)$/s
/** The start of a route's key as people write it: a path, a whole URL, or the name of the route's cache. */
const ROUTE_LIKE = /^(?:(GET|HEAD)[ :]+)?(?=\/|https?:\/\/)/i

/** A `mend` that changes only the value. */
function respell(change: (value: string) => string | string[]): (term: Term) => Term[] {
  return ({ name, value }) => [change(value)].flat().map((changed) => ({ name, value: changed }))
}

/** In the order in which they are mended. Of those that are only likely, the first that fits is named. */
export const MISTAKES: readonly Mistake[] = [
  {
    advice: 'starts or ends with a space, which counts. In a URL, + is a space too: write a plus as %2B.',
    mend: respell((value) => value.trim()),
    isLikely: ({ value }) => value !== value.trim(),
  },
  {
    advice: 'has quotes, which count as part of it. A shell or a paste may have left them in.',
    mend: respell((value) => [value.replace(/^["'`‘“]+|["'`’”]+$/g, ''), value.replace(QUOTES, '')]),
    isLikely: ({ value }) => value.search(QUOTES) >= 0,
  },
  {
    advice: 'seems to be URL-encoded twice.',
    mend: respell(decode),
  },
  {
    advice: 'has a *, which is a wildcard only in a pattern.',
    // A key is left alone: it is the way to name an entry that has a * in it.
    mend: ({ name, value }) => (name === 'prefix' && value.includes('*') ? [asPattern(value)] : []),
    isLikely: ({ name, value }) => name !== 'pattern' && name !== 'key' && value.includes('*'),
  },
  {
    advice: 'has no *, so it must be a whole key.',
    mend: ({ name, value }) =>
      name === 'pattern' && /^[^*]*[:/]$/.test(value) ? [{ name: 'prefix', value }] : [],
  },
  {
    advice: "does not start as a route's keys do: with GET: and the path.",
    mend: respell(withMethod),
    isLikely: ({ name, value }) => name !== 'tag' && name !== 'partition' && value.startsWith('/'),
  },
  {
    advice: 'has a space. In a URL, + is a space: write a plus as %2B.',
    mend: respell((value) => value.replaceAll(' ', '+')),
  },
  {
    advice: "lacks the escapes that a route's key keeps. In a URL, write their % as %25.",
    mend: respell((value) =>
      ROUTE_KEY.test(value) ? value.replace(/[^\w.~*:/?&=%+-]/gu, encodeURIComponent) : [],
    ),
  },
  {
    advice: "is not spelt as a route's key is: with parameters sorted by name, and escapes in upper case.",
    mend: respell((value) => value.replace(ROUTE_KEY, (_all, method, url) => readableKey(method, url))),
  },
  {
    advice: 'differs in upper and lower case, which count.',
    mend: respell(otherCases),
  },
  {
    advice: 'has a [, which stands for itself. The only wildcard is * in a pattern.',
    isLikely: ({ value }) => value.includes('['),
  },
  {
    advice: 'has a ?, which stands for itself. The only wildcard is * in a pattern.',
    // In a route's key, it starts the query.
    isLikely: ({ value }) => value.includes('?') && !ROUTE_KEY.test(value),
  },
]

function asPattern(value: string): Term {
  return { name: 'pattern', value: value.endsWith('*') ? value : `${value}*` }
}

function withMethod(value: string): string {
  const start = ROUTE_LIKE.exec(value)
  if (start === null) return value
  const path = value.slice(start[0].length).replace(/^https?:\/\/[^/?]*/i, '')
  return `${start[1]?.toUpperCase() ?? 'GET'}:${path}`
}

/** A key starts with a method, a cache's name or a prefix, whose case may be wrong apart from that of the rest. */
function otherCases(value: string): string[] {
  const [head] = value.split(/[:*]/, 1)
  const rest = value.slice(head.length)
  const lower = head.toLowerCase()
  const known = ['GET', 'HEAD', ...registry.groups.keys()].find((name) => name.toLowerCase() === lower)
  return [...new Set([known ?? lower, lower])].flatMap((start) => [start + rest, start + rest.toLowerCase()])
}
