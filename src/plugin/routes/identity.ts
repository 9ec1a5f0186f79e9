// Which requests may share a response (the id), and how operators name it (the key).
import type { FastifyRequest } from 'fastify'
import { shorten } from '../../cache/long-key.js'

/** A parameter's name up to any nesting, if no query parser could read it as another name. */
const PLAIN_NAME = /^[\w$-]+(?=$|[=.[]|%5b)/i

/** The id of a request's entry. `user` is what the route's `key` gave, or the empty text. */
export function idOf(method: string, request: FastifyRequest, user: string): string {
  const { host, protocol = '', raw } = request
  const url = sortQuery(raw.url as string)
  // A handler behind `rewriteUrl` may answer by the URL that the client sent.
  const { originalUrl } = raw as { originalUrl?: string }
  const sent = originalUrl === undefined || originalUrl === raw.url ? '' : originalUrl
  // The lengths come first, where they survive shortening, so that no part can pose as another.
  return shorten(
    `${method} ${protocol.length} ${host.length} ${url.length} ${sent.length} ${user.length} ${protocol}${host}${url}${sent}${user}`,
  )
}

/** The readable key. Other spellings of a URL read alike, so that a delete reaches them too. */
export function readableKey(keyStart: string, url: string): string {
  const plain = url.replace(/^https?:\/\/[^/?]*/i, '').replace(/%[2-7][\da-f]/gi, (escaped) => {
    const character = decodeURIComponent(escaped)
    return /[\w.~-]/.test(character) ? character : escaped
  })
  return shorten(keyStart + sortQuery(plain))
}

/** Whether the request has `Authorization` or `Cookie`, or had before a hook or a schema removed it. */
export function hasCredentials(request: FastifyRequest): boolean {
  const { headers } = request
  if (headers.authorization !== undefined || headers.cookie !== undefined) return true
  const { rawHeaders = [] } = request.raw
  for (let at = 0; at < rawHeaders.length; at += 2) {
    const name = rawHeaders[at]
    if ((name.length === 6 || name.length === 13) && /^(cookie|authorization)$/i.test(name)) return true
  }
  return false
}

/** Orders parameters by name. Those of one name keep their order, as does a query with a doubtful name. */
function sortQuery(url: string): string {
  if (!url.includes('&')) return url
  const start = url.indexOf('?') + 1
  if (start === 0 || url.includes('#') || url.includes(';')) return url
  const parameters: { name: string; text: string }[] = []
  let sorted = true
  let previous = ''
  for (const text of url.slice(start).split('&')) {
    const name = PLAIN_NAME.exec(text)?.[0]
    if (name === undefined) return url
    sorted &&= previous <= name
    previous = name
    parameters.push({ name, text })
  }
  if (sorted) return url
  parameters.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
  return url.slice(0, start) + parameters.map(({ text }) => text).join('&')
}
