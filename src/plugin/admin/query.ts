// Reads the admin routes' parameters from the URL itself. The app's query parser and validator may drop,
// merge or coerce them, and a parameter that gets lost makes a delete wider.
import type { FastifyRequest } from 'fastify'
import { describe } from '../../cache/options/index.js'
import type { KeyCursor } from '../../cache/process/index.js'
import type { Selector } from '../../cache/rules/index.js'
import { Refusal } from '../own-routes.js'

/** The most characters in one value of a selector. */
export const LONGEST_SELECTOR = 1024
/** How many keys a page has without `limit`. */
export const DEFAULT_LIMIT = 100
/** The most keys on a page. */
export const HIGHEST_LIMIT = 1000

/** The parameters that may repeat, and the selector's field for each. */
const LISTS = { pattern: 'pattern', prefix: 'prefix', key: 'key', tag: 'tags' } as const
/** The parameters that narrow the others, and select by themselves. */
const SCOPES = ['cache', 'partition'] as const
const SELECTORS = [...Object.keys(LISTS), ...SCOPES]

interface DeleteQuery {
  selector: Selector
  dryRun: boolean
}

interface KeysQuery {
  selector: Selector
  /** List the entries that were built from the matches, and not the matches. */
  dependents: boolean
  limit: number
  cursor: KeyCursor | undefined
}

/** The parameters of `DELETE /_cache`. It throws a `Refusal` for a bad one. */
export function readDeleteQuery(request: FastifyRequest): DeleteQuery {
  const query = readQuery(request, [...SELECTORS, 'dryRun'])
  // A body is never read, so a `dryRun` or `cache` in one would be lost.
  if (typeof request.body === 'string' && !['', '{}', 'null'].includes(request.body.trim())) {
    throw new Refusal(400, 'This route takes no body. Put the parameters in the query string.')
  }
  const selector = toSelector(query)
  if (selector === undefined) {
    throw new Refusal(400, `Say what to delete, with one of ${SELECTORS.join(', ')}. pattern=* deletes all.`)
  }
  return { selector, dryRun: toFlag(query, 'dryRun') }
}

/** The parameters of `GET /_cache/keys`. It throws a `Refusal` for a bad one. */
export function readKeysQuery(request: FastifyRequest): KeysQuery {
  const given = readQuery(request, [...SELECTORS, 'dependents', 'limit', 'cursor'])
  // Listing too much does no harm, so a blank field of a form is a field left out.
  const query = new URLSearchParams([...given].filter(([, value]) => value !== ''))
  return {
    selector: toSelector(query) ?? { pattern: '*' },
    dependents: toFlag(given, 'dependents'),
    limit: toLimit(single(query, 'limit')),
    cursor: toCursor(single(query, 'cursor')),
  }
}

/** The cursor as a client sends it back; `null` after the last page. */
export function writeCursor(cursor: KeyCursor | undefined): string | null {
  return cursor?.join('-') ?? null
}

function readQuery({ url }: FastifyRequest, known: readonly string[]): URLSearchParams {
  const start = url.indexOf('?')
  const query = new URLSearchParams(start < 0 ? '' : url.slice(start))
  const unknown = [...query.keys()].find((name) => !known.includes(name))
  if (unknown === undefined) return query
  // As in `key=GET:/search?q=hat&page=2`.
  const advice = [...query.values()].some((value) => value.includes('?')) ? ' In a key, write & as %26.' : ''
  throw new Refusal(
    400,
    `Unknown parameter ${describe(unknown)}. The parameters are ${known.join(', ')}.${advice}`,
  )
}

function single(query: URLSearchParams, name: string): string | undefined {
  const values = query.getAll(name)
  if (values.length > 1) throw new Refusal(400, `${name} is given ${values.length} times. Give it once.`)
  return values[0]
}

function toSelector(query: URLSearchParams): Selector | undefined {
  const given = [...query].filter(([name]) => SELECTORS.includes(name))
  if (given.length === 0) return undefined
  for (const [name, value] of given) {
    if (value === '') throw new Refusal(400, `${name} is empty. Give it a value, or leave it out.`)
    if ([...value].length > LONGEST_SELECTOR) {
      throw new Refusal(400, `${name} is longer than ${LONGEST_SELECTOR} characters. Use a shorter prefix.`)
    }
  }
  const selector: Selector = {}
  for (const name of SCOPES) if (query.has(name)) selector[name] = single(query, name)
  for (const [name, field] of Object.entries(LISTS)) if (query.has(name)) selector[field] = query.getAll(name)
  return selector
}

function toFlag(query: URLSearchParams, name: string): boolean {
  const text = single(query, name)
  if (text === undefined || text === 'false' || text === '0') return false
  if (text === '' || text === 'true' || text === '1') return true
  throw new Refusal(400, `${name} must be true or false, got ${describe(text)}.`)
}

function toLimit(text: string | undefined): number {
  if (text === undefined) return DEFAULT_LIMIT
  if (/^[1-9]\d*$/.test(text) && Number(text) <= HIGHEST_LIMIT) return Number(text)
  throw new Refusal(400, `limit must be a whole number from 1 to ${HIGHEST_LIMIT}, got ${describe(text)}.`)
}

function toCursor(text: string | undefined): KeyCursor | undefined {
  if (text === undefined) return undefined
  const parts = /^(\d{1,15})-(\d{1,15})-([1-9]\d{0,9})$/.exec(text)
  if (parts !== null) return [Number(parts[1]), Number(parts[2]), Number(parts[3])]
  throw new Refusal(400, `cursor must be what the page before gave, got ${describe(text)}.`)
}
