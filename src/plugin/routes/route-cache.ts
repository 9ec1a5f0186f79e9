import type { FastifyReply, FastifyRequest } from 'fastify'
import { admit, BYPASS, idIn, isPlainCall, MISS, noteWholeCache, quickHit } from '../../cache/index.js'
import { callerOf, hashHeaders } from './credentials.js'
import { repliesInRuns } from './handler-run.js'
import { idOf, type RequestHead } from './identity.js'
import { isHandlingError, onSendHooksOf } from './internals.js'
import { Miss, variantId } from './miss.js'
import { ALL_HEADERS_READ, expectedId, expectHit, headersRead, watchHeaders } from './negotiation.js'
import { hasTimedOut, watchForAnswer } from './replies.js'
import type { CachedRoute, Handler, RouteCall } from './route.js'

/** After this many hits in a row that `beforeHooks` did not predict, it assumes that the next request hits too. */
const STREAK_TO_ASSUME_HIT = 100

/** Finds the entry of each request to one route, and answers a hit. */
export class RouteCache {
  /** The last request's protocol. `beforeHooks` guesses by it, as Fastify has not yet worked out the new one's. */
  private protocol: RequestHead['protocol'] = 'http'
  /** Hits since the last miss at an id that `beforeHooks` did not predict. It cannot know a `key` or `partition`. */
  private unpredictedHitStreak = 0
  private supported: boolean | undefined = undefined

  constructor(readonly route: CachedRoute) {}

  /**
   * Starts to watch whether the hooks read `Accept` or `Accept-Language`. Watching slows a request and only a miss
   * needs it, so a request that is predicted to hit is not watched. If the prediction was wrong, we assume that
   * its hooks read both headers.
   */
  beforeHooks(raw: FastifyRequest['raw']): void {
    if (this.unpredictedHitStreak >= STREAK_TO_ASSUME_HIT) return
    const { route, protocol } = this
    const { headers } = raw
    const head = { host: headers.host ?? String(headers[':authority']), protocol, headers, raw }
    const id = variantId(route, idOf(raw.method as string, head, '', route.settings.query), head)
    const response = route.cache.peek(id)
    if (response === undefined) watchHeaders(raw)
    else expectHit(raw, id, response.vary)
  }

  /** Stands in for the route's handler on GET and HEAD, so every hook has had its say. A hit is synchronous. */
  handle(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
    const { route } = this
    const { settings, cache } = route
    route.hasHandlerTimeout ??= Boolean(request.routeOptions.handlerTimeout)
    // Fastify calls the handler even if its timeout began to answer while a hook was running.
    if (route.hasHandlerTimeout && hasTimedOut(request.signal)) return whenSent(reply)
    let readByHooks = headersRead(request.raw)
    const admitted = settings.cache.asksEachCall || !isPlainCall() ? admit(cache, [request]) : undefined
    if (admitted === BYPASS) return this.bypass(handler, request, reply)
    const userKey = this.canCache(request) ? route.callerByKey(request) : undefined
    const hasKeyOrPublic = userKey !== '' || settings.public
    const caller = hasKeyOrPublic ? userKey : callerOf(request)
    if (caller === undefined) {
      if (!hasKeyOrPublic) route.warnings.noteRefusal('credentials')
      noteWholeCache(cache)
      return this.bypass(handler, request, reply)
    }
    const user = settings.vary.length === 0 ? caller : `~${hashHeaders(settings.vary, request)}${caller}`
    const idFor = (method: string): string =>
      variantId(route, `${idIn(admitted, idOf(method, request, user, settings.query))}`, request)
    const id = idFor(request.method)
    this.protocol = request.protocol
    const expected = expectedId(request)
    if (expected !== id) this.unpredictedHitStreak++
    if (expected !== id && expected !== undefined) readByHooks = ALL_HEADERS_READ
    const partition = admitted?.toString()
    const isPerCaller = caller !== '' || partition !== undefined
    let call: RouteCall = {
      route,
      handler,
      request,
      reply,
      id,
      partition,
      hasKeyOrPublic,
      isPerCaller,
      readByHooks,
    }
    const getId = request.method === route.method ? undefined : idFor('GET')
    if (getId !== undefined && cache.peek(getId) !== undefined) call = { ...call, id: getId, headId: id }
    const response = quickHit(cache, call.id)
    if (response !== MISS) {
      route.send(call, reply, response, 'HIT')
      return whenSent(reply)
    }
    this.unpredictedHitStreak = 0
    // An alias of a cached route may have taken over its handler, and have a cache of its own.
    if (repliesInRuns.has(reply)) return handler.call(request.server, request, reply)
    // A hook has sent an error without ending the request. The error handler's body must not pass for the handler's.
    if (isHandlingError(reply)) return this.bypass(handler, request, reply)
    if (!hasKeyOrPublic && caller !== '') route.warnings.noteCaller(request)
    watchForAnswer(reply)
    // What the handler throws leaves by this promise, as it would with no cache.
    return new Promise((resolve, reject) => {
      new Miss(call, reject).answer().then(() => resolve(reply), reject)
    })
  }

  private bypass(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
    this.route.settings.cacheControl?.applyOnSend(reply, false)
    return handler.call(request.server, request, reply.header('x-cache', 'BYPASS'))
  }

  private canCache(request: FastifyRequest): boolean {
    this.supported ??= onSendHooksOf(request) !== undefined
    if (!this.supported) {
      const message = `this fastify-memo cannot cache the routes of Fastify ${request.server.version}, so they run uncached. Update fastify-memo.`
      this.route.cache.warnOnce('version', message)
      return false
    }
    const { range, upgrade } = request.headers
    // Some clients offer h2c with every request, and are answered as if they had not.
    return range === undefined && (upgrade === undefined || upgrade === 'h2c') && request.body === undefined
  }
}

/** Returning the reply tells Fastify, and any async wrapper of the handler, to wait for it. */
function whenSent(reply: FastifyReply): FastifyReply | undefined {
  return reply.sent ? undefined : reply
}
