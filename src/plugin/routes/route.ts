import type { FastifyReply, FastifyRequest } from 'fastify'
import { type Cache, createCache, deleteEntry } from '../../cache/index.js'
import { badOption } from '../../cache/options/index.js'
import { declareCache } from '../../cache/process/index.js'
import { ignoreRejection } from '../../cache/values/index.js'
import { isMarkedPrivate } from './cache-control.js'
import { copyAsText } from './copies.js'
import { readableKey } from './identity.js'
import { type RouteSettings, toRouteSettings } from './options.js'
import { isNotModified, replay, type StoredResponse } from './response.js'
import { SharingWarnings } from './sharing.js'

/** A route's own handler. */
export type Handler = (request: FastifyRequest, reply: FastifyReply) => unknown

/** A request that has reached a cached route's handler, and may use the entry at `id`. */
export interface RouteCall {
  readonly route: CachedRoute
  readonly handler: Handler
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly id: string
  /** Set if HEAD uses GET's entry: its own id. It never fills or checks GET's, as its handler may leave out the body. */
  readonly headId?: string | undefined
  /** What `partition` gave, as text. */
  readonly partition: string | undefined
  /** Whether the route's `key` or `public` says who may share the response. If not, credentials decide. */
  readonly hasKeyOrPublic: boolean
  /** Whether other callers of the same URL have other entries, by their credentials, `key` or partition. */
  readonly isPerCaller: boolean
  /** Which of `Accept` and `Accept-Language` the request's hooks have read, as bits. */
  readonly readByHooks: number
}

/** A route with its cache, which the HEAD route that Fastify adds to it uses too. */
export class CachedRoute {
  readonly cache: Cache<StoredResponse>
  readonly settings: RouteSettings
  readonly warnings: SharingWarnings
  /** Responses that no `onSend` hook has seen in full. One is deleted if a hook marks its first hit private. */
  readonly awaitingRecheck: WeakSet<StoredResponse> = new WeakSet()
  /** Whether Fastify's `handlerTimeout` is set. Known from the first request on. */
  hasHandlerTimeout: boolean | undefined = undefined
  /** Whether an `onSend` hook has ever made a response private, as by setting a cookie. */
  hookMadeResponsePrivate = false

  constructor(
    readonly method: 'GET' | 'HEAD',
    url: string,
    constraints: object,
    options: unknown,
  ) {
    this.settings = toRouteSettings(`${method} ${url}`, options, `${method}:`)
    const { cache: settings, format } = this.settings
    declareCache(`${method} ${url}`, settings)
    // Routes may share a name, and even a path if their constraints differ.
    const parts = ['route', settings.name, method, url, constraints, ...format]
    const address = JSON.stringify(parts, (_name, value) => (value instanceof RegExp ? String(value) : value))
    this.cache = createCache(settings, settings.shared ? address : undefined)
    this.warnings = new SharingWarnings(this.cache)
  }

  /** The readable key of the request's entry. */
  keyOf(request: FastifyRequest): string {
    return copyAsText(readableKey(`${this.method}:`, request.url, this.settings.query))
  }

  /** What the route's `key` says of the request: the empty text if nothing, and `undefined` if it failed. */
  callerByKey(request: FastifyRequest): string | undefined {
    try {
      const user: unknown = this.settings.key?.(request)
      if (user == null || user === '') return ''
      if (typeof user === 'string') return `'${user}`
      if (typeof user === 'bigint' || Number.isFinite(user)) return `#${user}`
      ignoreRejection(user)
      throw badOption(this.cache.label, 'the result of key', 'a string or a number', user)
    } catch (error) {
      this.cache.reportError('key failed, so the request is not cached', this.keyOf(request), error)
      return undefined
    }
  }

  /** Answers a call with a response from the cache. Every hit and stale answer leaves this way. */
  send(call: RouteCall, reply: FastifyReply, response: StoredResponse, source: 'HIT' | 'STALE'): void {
    const { request, id, partition } = call
    if (this.awaitingRecheck.has(response) && !isNotModified(request, response)) {
      this.awaitingRecheck.delete(response)
      const address = { id, partition, key: this.keyOf(request) }
      reply.raw.once('finish', () => isMarkedPrivate(reply) && deleteEntry(this.cache, address, 'delete'))
    }
    const { cacheControl } = this.settings
    if (cacheControl !== undefined) cacheControl.applyOnSend(reply, !call.isPerCaller)
    else reply.header('age', `${Math.max(0, Math.floor((Date.now() - response.madeAt) / 1000))}`)
    replay(reply.header('x-cache', source), response)
  }
}
