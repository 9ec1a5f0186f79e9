// What the parts that answer one request know about it and about its route.
import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Cache } from '../../cache/index.js'
import type { RequestHead } from './identity.js'
import type { RouteSettings } from './options.js'
import type { StoredResponse } from './response.js'
import type { SharingWarnings } from './sharing.js'

/** A route's own handler. */
export type Handler = (request: FastifyRequest, reply: FastifyReply) => unknown

/** A cached route, as its misses and runs see it. `RouteCache` implements it. */
export interface CachedRoute {
  readonly cache: Cache<StoredResponse>
  readonly settings: RouteSettings
  readonly warnings: SharingWarnings
  /** Whether any response has depended on request headers. Until then, a hit needs one lookup. */
  hasVariants: boolean
  /** Whether an `onSend` hook has ever made a response private, as by setting a cookie. */
  hookMadeResponsePrivate: boolean
  /** The readable key of the request's entry. */
  keyOf(request: FastifyRequest): string
  /** The id of the request's own variant, found by following the other variants' entries from `id`. */
  variantId(id: string, request: RequestHead): string
  /** For a response that no `onSend` hook has seen in full: deletes it if a hook marks its first hit private. */
  recheckOnFirstHit(response: StoredResponse): void
}

/** A request that has reached a cached route's handler, and may use its cache. */
export interface RouteCall {
  readonly route: CachedRoute
  readonly handler: Handler
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  /** Whether the route's `key` or `public` says who may share the response. If not, credentials decide. */
  readonly hasKeyOrPublic: boolean
  /** What `partition` gave, as text. */
  readonly partition: string | undefined
  /** Which of `Accept` and `Accept-Language` the request's hooks have read, as bits. */
  readonly headersReadByHooks: number
}
