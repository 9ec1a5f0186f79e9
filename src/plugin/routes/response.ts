// A response as it is stored, and how it is sent again.
import type { FastifyReply, FastifyRequest } from 'fastify'
import { mergeVary, type Varying } from './vary.js'

/** A route's response after serialization and before any `onSend` hook. */
export interface CachedResponse {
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
  /** When the handler answered, in milliseconds since the epoch. */
  readonly madeAt: number
  /** About how much memory the entry takes. */
  readonly bytes: number
}

/** Answers a request with a stored response, or with 304 if the client has it. */
export function replay(
  request: FastifyRequest,
  reply: FastifyReply,
  response: StoredResponse,
  source: 'HIT' | 'STALE',
  now: number,
): void {
  const { headers } = response
  const notModified = isNotModified(request, response)
  for (const name of response.removed) reply.removeHeader(name)
  for (const name in headers) {
    const value = headers[name]
    if (name === 'vary' && reply.hasHeader(name)) reply.header(name, mergeVary(reply.getHeader(name), value))
    else if (!notModified || !describesBody(name))
      reply.header(name, typeof value === 'string' ? value : [...value])
  }
  reply.header('x-cache', source)
  reply.header('age', `${Math.max(0, Math.floor((now - response.madeAt) / 1000))}`)
  // A serializer that a hook has set would be run on the finished body.
  reply.serializer(null as never)
  if (notModified) reply.code(304).send()
  else reply.code(response.statusCode).send(response.body ?? undefined)
}

/** Whether the request's `If-None-Match` names the response. Weak and strong tags compare alike. */
export function isNotModified(request: FastifyRequest, response: CachedResponse): boolean {
  const condition = request.headers['if-none-match']
  if (condition === undefined || response.statusCode >= 300) return false
  const { etag } = response.headers
  if (condition === etag || condition === '*') return true
  if (typeof etag !== 'string') return false
  return condition.match(/"[^"]*"/g)?.includes(etag.replace(/^W\//, '')) ?? false
}

/** Whether a header is one that a 304 leaves out. */
export function describesBody(name: string): boolean {
  return name === 'content-type' || name === 'content-length' || name === 'content-encoding'
}
