// A response as it is stored, and how it is sent again.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { changeHooks, type Hook } from './internals.js'
import { mergeVary, type Varying } from './vary.js'

/** A route's response after serialization and before any `onSend` hook. */
export interface CachedResponse {
  /** One of the route's `statusCodes`. */
  readonly statusCode: number
  /** What the handler set, by lower-case name, with `content-type` and `etag`. */
  readonly headers: Readonly<Record<string, string | string[]>>
  /** The serialized body; `null` if there is none. */
  readonly body: string | Buffer | null
}

/** The value of an entry. It is plain data, so that it can go through the tier. */
export interface StoredResponse extends CachedResponse, Varying {
  /** Headers that hooks had set and the handler took away. */
  readonly removed: readonly string[]
  /** When the handler answered, less the `Age` that it gave, in milliseconds since the epoch. */
  readonly madeAt: number
  /** About how much memory the entry takes. */
  readonly bytes: number
}

/** Answers a request with a stored response, or with 304 if the client has it. */
export function replay(reply: FastifyReply, response: StoredResponse): void {
  const { request } = reply
  const { headers } = response
  const notModified = isNotModified(request, response)
  for (const name of response.removed) reply.removeHeader(name)
  for (const name in headers) {
    const value = headers[name]
    if (name === 'vary' && reply.hasHeader(name)) reply.header(name, mergeVary(reply.getHeader(name), value))
    else if (!notModified || !describesBody(name))
      reply.header(name, typeof value === 'string' ? value : [...value])
  }
  // A serializer that a hook has set would be run on the finished body.
  reply.serializer(null as never)
  if (!notModified) sendAsItIs(reply.code(response.statusCode), response)
  else (request.method === 'HEAD' ? withoutLength(reply) : reply).code(304).send()
}

/** `send` adds a type to a body without one, and a charset to JSON. Such a body is put in after that step. */
function sendAsItIs(reply: FastifyReply, { headers, body }: CachedResponse): FastifyReply {
  const type = `${headers['content-type'] ?? ''}`
  if (body === null || (type !== '' && (type.includes('charset=') || !/json/i.test(type))))
    return reply.send(body ?? undefined)
  const bodies = [body]
  const putBody: Hook = (_request, _reply, payload, next) => next(null, bodies.pop() ?? payload)
  changeHooks(reply, ({ onSend }) => ({ onSend: [putBody, ...onSend] }))
  return reply.send()
}

/** Fastify gives an empty reply to HEAD a length of 0, which a client would take for that of its copy. */
function withoutLength(reply: FastifyReply): FastifyReply {
  const { header } = reply
  reply.header = (name: string, value: unknown): FastifyReply =>
    name.toLowerCase() === 'content-length' ? reply : header.call(reply, name, value)
  return reply
}

/** Whether the client has the response, by `If-None-Match` or else by `If-Modified-Since`. */
export function isNotModified(request: FastifyRequest, response: CachedResponse): boolean {
  if (response.statusCode >= 300) return false
  const { 'if-none-match': condition, 'if-modified-since': since } = request.headers
  if (condition === undefined)
    return since !== undefined && timeOf(response.headers['last-modified']) <= timeOf(since)
  const { etag } = response.headers
  if (condition === etag || condition === '*') return true
  if (typeof etag !== 'string') return false
  // Weak and strong tags compare alike.
  return condition.match(/"[^"]*"/g)?.includes(etag.replace(/^W\//, '')) ?? false
}

/** NaN for anything but an HTTP date: `Date.parse` alone would take `2999` for a year. */
function timeOf(date: unknown): number {
  if (typeof date !== 'string' || !/^[a-z]{3,9},? .* \d\d:\d\d:\d\d (GMT|\d{4})$/i.test(date))
    return Number.NaN
  return Date.parse(date.endsWith('GMT') ? date : `${date} GMT`)
}

/** Whether a header is one that a 304 leaves out. */
export function describesBody(name: string): boolean {
  return name === 'content-type' || name === 'content-length' || name === 'content-encoding'
}
