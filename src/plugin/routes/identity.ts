// Which requests may share a response (the id), and how operators name it (the key).
import { createHash } from 'node:crypto'
import { unescape as decode } from 'node:querystring'
import type { FastifyRequest } from 'fastify'
import { shorten } from '../../cache/rules/index.js'

/** A parameter's name up to any nesting, if no query parser could read it as another name. */
const PLAIN_NAME = /[\w$-]+(?=$|[&=.[]|%5b)/iy
/** A query with more parameters than this is left as it is. A parser may stop reading before its end. */
const MAX_PARAMETERS = 100

/** A route's `query`, each name as `rootName` gives it. Without it, all parameters count. */
type Query = ReadonlySet<string> | undefined

/** The parts of a request that say which entry is its own. */
export type RequestHead = Pick<FastifyRequest, 'host' | 'protocol' | 'headers' | 'raw'>

/** A request's id is asked for before its hooks and after them. The same string is not built or hashed twice. */
let last = {
  method: '',
  protocol: '',
  host: '',
  target: '',
  sent: '',
  user: '',
  query: undefined as Query,
  id: '',
}

/** The id of a request's entry. `user` tells apart those who may not share it, and is empty for everyone's. */
export function idOf(method: string, request: RequestHead, user: string, query: Query): string {
  const { host, protocol = '', raw } = request
  const target = raw.url as string
  // A handler behind `rewriteUrl` may answer by the URL that the client sent.
  const { originalUrl } = raw as { originalUrl?: string }
  const sent = originalUrl === undefined || originalUrl === target ? '' : filterQuery(originalUrl, query)
  const sameUrl =
    target === last.target && sent === last.sent && host === last.host && protocol === last.protocol
  if (sameUrl && method === last.method && user === last.user && query === last.query) return last.id
  const url = sortQuery(filterQuery(target, query))
  // The lengths come first, where they survive shortening, so that no part can pose as another.
  const id = shorten(
    `${method} ${protocol.length} ${host.length} ${url.length} ${sent.length} ${user.length} ${protocol}${host}${url}${sent}${user}`,
  )
  last = { method, protocol, host, target, sent, user, query, id }
  return id
}

/** The readable key. Spellings of one URL, such as `/%61` and `/a`, get one key, so a delete reaches all. */
export function readableKey(keyPrefix: string, url: string, query?: Query): string {
  const plain = url.replace(/^https?:\/\/[^/?]*/i, '').replace(/%[\da-f]{2}/gi, (escaped) => {
    const character = String.fromCharCode(Number.parseInt(escaped.slice(1), 16))
    return /[\w.~-]/.test(character) ? character : escaped.toUpperCase()
  })
  return shorten(keyPrefix + sortQuery(filterQuery(plain, query)))
}

/** A request header by its lower-case name: as it is now or, if a hook or a schema removed it, as it was sent. */
export function headerOf(request: RequestHead, name: string): string | string[] | undefined {
  return request.headers[name] ?? sentHeader(request, name)
}

/** A request header by its lower-case name, as the client sent it. */
export function sentHeader(request: RequestHead, name: string): string | undefined {
  const { rawHeaders = [] } = request.raw
  let sent: string | undefined
  for (let at = 0; at < rawHeaders.length; at += 2) {
    if (rawHeaders[at].length !== name.length || rawHeaders[at].toLowerCase() !== name) continue
    sent = sent === undefined ? rawHeaders[at + 1] : `${sent}, ${rawHeaders[at + 1]}`
  }
  return sent
}

/** SHA-256, in base64url. */
export function hashOf(data: string | Buffer): string {
  return createHash('sha256').update(data).digest('base64url')
}

/** What a parameter may mean to any query parser: `filter` for `filter[a]`, `Filter.a` and `%66ilter`. */
export function rootName(name: string): string {
  return /[^.[\]]+/.exec(decode(name.replaceAll('+', ' ')))?.[0].toLowerCase() ?? ''
}

/** Drops the parameters that `query` does not list, unless parsers may differ on where those begin. */
function filterQuery(url: string, query: Query): string {
  const start = query === undefined || /[#;]/.test(url) ? -1 : url.indexOf('?')
  if (start < 0) return url
  const all = url.slice(start + 1).split('&')
  if (all.length > MAX_PARAMETERS) return url
  const kept = all.filter((text) => query?.has(rootName(text.split('=', 1)[0])))
  return kept.length === 0 ? url.slice(0, start) : url.slice(0, start + 1) + kept.join('&')
}

/** Orders parameters by name. Those of one name keep their order, as does a query with a doubtful name. */
function sortQuery(url: string): string {
  if (!url.includes('&')) return url
  const start = url.indexOf('?') + 1
  if (start === 0 || url.includes('#') || url.includes(';')) return url
  const parameters: { name: string; text: string }[] = []
  let moved = false
  for (let from = start, end = 0; end < url.length; from = end + 1) {
    end = url.indexOf('&', from)
    if (end < 0) end = url.length
    PLAIN_NAME.lastIndex = from
    if (parameters.length === MAX_PARAMETERS || !PLAIN_NAME.test(url)) return url
    const name = url.slice(from, PLAIN_NAME.lastIndex)
    // An insertion sort: this is on the path of a hit, and `Array.sort` is slow to start.
    let at = parameters.length
    for (; at > 0 && parameters[at - 1].name > name; at--) {
      parameters[at] = parameters[at - 1]
      moved = true
    }
    parameters[at] = { name, text: url.slice(from, end) }
  }
  if (!moved) return url
  let sorted = url.slice(0, start) + parameters[0].text
  for (let at = 1; at < parameters.length; at++) sorted += `&${parameters[at].text}`
  return sorted
}
