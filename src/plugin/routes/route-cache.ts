import type { FastifyReply, FastifyRequest } from 'fastify'
import {
  admit,
  BYPASS,
  type Cache,
  createCache,
  deleteEntry,
  idIn,
  isPlainCall,
  MISS,
  noteWholeCache,
  quickHit,
} from '../../cache/index.js'
import { badOption } from '../../cache/options/index.js'
import { declareCache } from '../../cache/process/index.js'
import { ignoreRejection } from '../../cache/values/index.js'
import { copyAsText } from './copies.js'
import { callerOf, hashHeaders } from './credentials.js'
import { repliesInRuns } from './handler-run.js'
import { idOf, type RequestHead, readableKey } from './identity.js'
import { isSupported } from './internals.js'
import { Miss } from './miss.js'
import { ALL_HEADERS_READ, expectedId, expectHit, readByHooks, watchHeaders } from './negotiation.js'
import { type RouteSettings, toRouteSettings } from './options.js'
import { isNotModified, replay, type StoredResponse } from './response.js'
import type { CachedRoute, Handler, RouteCall } from './route-call.js'
import { isMarkedPrivate, SharingWarnings } from './sharing.js'
import { otherVariant } from './vary.js'

/** After this many hits in a row that `beforeHooks` did not predict, it assumes that the next request hits too. */
const STREAK_TO_ASSUME_HIT = 100

/** The cache of one route, and of the HEAD route that Fastify adds to it. */
export class RouteCache implements CachedRoute {
  readonly cache: Cache<StoredResponse>
  readonly settings: RouteSettings
  readonly warnings: SharingWarnings
  private readonly keyPrefix: string
  /** The last request's protocol. `beforeHooks` guesses by it, as Fastify has not yet worked out the new one's. */
  private protocol: RequestHead['protocol'] = 'http'
  /** Hits since the last miss at an id that `beforeHooks` did not predict. It cannot know a `key` or `partition`. */
  private unpredictedHitStreak = 0
  hasVariants = false
  hookMadeResponsePrivate = false
  private awaitingRecheck: WeakSet<StoredResponse> | undefined = undefined
  private supported: boolean | undefined = undefined

  constructor(
    private readonly method: 'GET' | 'HEAD',
    url: string,
    constraints: object,
    options: unknown,
  ) {
    this.keyPrefix = `${method}:`
    this.settings = toRouteSettings(`${method} ${url}`, options, this.keyPrefix)
    const { cache: settings } = this.settings
    declareCache(`${method} ${url}`, settings)
    // Routes may share a name, and even a path if their constraints differ.
    const address = JSON.stringify(['route', settings.name, method, url, constraints], (_name, value) =>
      value instanceof RegExp ? String(value) : value,
    )
    this.cache = createCache(settings, settings.shared ? address : undefined)
    this.warnings = new SharingWarnings(this.cache)
  }

  /**
   * Starts to watch whether the hooks read `Accept` or `Accept-Language`. Watching slows a request and only a miss
   * needs it, so a request that is predicted to hit is not watched. If the prediction was wrong, we assume that
   * its hooks read both headers.
   */
  beforeHooks(raw: FastifyRequest['raw']): void {
    if (this.unpredictedHitStreak >= STREAK_TO_ASSUME_HIT) return
    const { headers } = raw
    const head = {
      host: headers.host ?? String(headers[':authority']),
      protocol: this.protocol,
      headers,
      raw,
    }
    const id = this.variantId(idOf(raw.method as string, head, ''), head)
    const response = this.cache.peek(id)
    if (response === undefined) watchHeaders(raw)
    else expectHit(raw, id, response.vary)
  }

  /**
   * Stands in for the route's handler on GET and HEAD. Fastify calls that last, so every hook has had its say
   * by now. A hit is synchronous.
   */
  handle(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
    const { settings, cache } = this
    let headersReadByHooks = readByHooks(request)
    const partition = settings.cache.asksEachCall || !isPlainCall() ? admit(cache, [request]) : undefined
    if (partition === BYPASS) return runUncached(handler, request, reply)
    const userKey = this.canCache(request) ? this.callerByKey(request) : undefined
    const hasKeyOrPublic = userKey !== '' || settings.public
    const caller = hasKeyOrPublic ? userKey : callerOf(request)
    if (caller === undefined) {
      if (!hasKeyOrPublic) this.warnings.noteRefusal('credentials')
      noteWholeCache(cache)
      return runUncached(handler, request, reply)
    }
    const user = settings.vary.length === 0 ? caller : `~${hashHeaders(settings.vary, request)}${caller}`
    const text = partition === undefined ? undefined : `${partition}`
    const { method } = request
    const id = this.variantId(`${idIn(partition, idOf(method, request, user))}`, request)
    this.protocol = request.protocol
    const expected = expectedId(request)
    if (expected !== id) this.unpredictedHitStreak++
    if (expected !== id && expected !== undefined) headersReadByHooks = ALL_HEADERS_READ
    const call: RouteCall = {
      route: this,
      handler,
      request,
      reply,
      hasKeyOrPublic,
      headersReadByHooks,
      partition: text,
    }
    // HEAD may use GET's entry but never fills or checks it, as a handler may leave out the body for HEAD.
    if (method !== this.method) {
      const ofGet = this.variantId(`${idIn(partition, idOf('GET', request, user))}`, request)
      if (this.tryHit(call, ofGet, false)) return whenSent(reply)
    }
    if (this.tryHit(call, id, true)) return whenSent(reply)
    this.unpredictedHitStreak = 0
    // An alias of a cached route may have taken over its handler, and have a cache of its own.
    if (repliesInRuns.has(reply)) return handler.call(request.server, request, reply)
    if (!hasKeyOrPublic && caller !== '') this.warnings.noteCaller(request)
    // What the handler throws leaves by this promise, as it would with no cache.
    return new Promise((resolve, reject) => {
      new Miss(call, id, reject).answer().then(() => resolve(reply), reject)
    })
  }

  keyOf(request: FastifyRequest): string {
    return copyAsText(readableKey(this.keyPrefix, request.url))
  }

  variantId(id: string, request: RequestHead): string {
    const response = this.hasVariants ? this.cache.peek(id, true) : undefined
    const next = response && otherVariant(id, response, request)
    if (next === undefined) return id
    // The entry leads to the other variants, so it must not be evicted before them.
    this.cache.touch(id)
    return this.variantId(next, request)
  }

  recheckOnFirstHit(response: StoredResponse): void {
    this.awaitingRecheck ??= new WeakSet()
    this.awaitingRecheck.add(response)
  }

  private tryHit(call: RouteCall, id: string, mayCheck: boolean): boolean {
    const { cache } = this
    const response = mayCheck ? quickHit(cache, id) : cache.tryHit(id)
    if (response === MISS) return false
    if (this.awaitingRecheck?.has(response)) this.recheckWhenSent(call, id, response)
    replay(call.request, call.reply, response, 'HIT', cache.lastAccess)
    return true
  }

  private recheckWhenSent(
    { request, reply, partition }: RouteCall,
    id: string,
    response: StoredResponse,
  ): void {
    if (isNotModified(request, response)) return
    this.awaitingRecheck?.delete(response)
    const address = { id, partition, key: this.keyOf(request) }
    reply.raw.once('finish', () => isMarkedPrivate(reply) && deleteEntry(this.cache, address, 'delete'))
  }

  private canCache(request: FastifyRequest): boolean {
    this.supported ??= isSupported(request)
    if (!this.supported) {
      this.cache.warnOnce(
        'version',
        `Fastify ${request.server.version} cannot be cached. Update fastify-memo.`,
      )
      return false
    }
    const { range, upgrade } = request.headers
    // Some clients offer h2c with every request, and are answered as if they had not.
    return range === undefined && (upgrade === undefined || upgrade === 'h2c') && request.body === undefined
  }

  /** What the route's `key` says of the request: the empty text if nothing, and `undefined` if it failed. */
  private callerByKey(request: FastifyRequest): string | undefined {
    const { settings, cache } = this
    try {
      const user: unknown = settings.key?.(request)
      if (user == null || user === '') return ''
      if (typeof user === 'string') return `'${user}`
      if (typeof user === 'bigint' || Number.isFinite(user)) return `#${user}`
      ignoreRejection(user)
      throw badOption(cache.label, 'the result of key', 'a string or a number', user)
    } catch (error) {
      cache.reportError('key failed, so the request is not cached', this.keyOf(request), error)
      return undefined
    }
  }
}

function runUncached(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
  return handler.call(request.server, request, reply.header('x-cache', 'BYPASS'))
}

/** Returning the reply tells Fastify, and any async wrapper of the handler, to wait for it. */
function whenSent(reply: FastifyReply): FastifyReply | undefined {
  return reply.sent ? undefined : reply
}
