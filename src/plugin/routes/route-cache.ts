import type { FastifyReply, FastifyRequest } from 'fastify'
import { type Cache, createCache, MISS } from '../../cache/index.js'
import { badOption } from '../../cache/options/index.js'
import { callerOf, fingerprint } from './credentials.js'
import type { Handler } from './handler-run.js'
import { idOf, readableKey } from './identity.js'
import { hasRequestHooks, isSupported } from './internals.js'
import { Miss } from './miss.js'
import { readByHooks } from './negotiation.js'
import { type RouteSettings, toRouteSettings } from './options.js'
import { replay, type StoredResponse } from './response.js'
import { isMarkedPrivate, Refusals } from './sharing.js'
import { otherVariant } from './vary.js'

/** The cache of one route, and of the HEAD route that Fastify adds to it. */
export class RouteCache {
  readonly cache: Cache<StoredResponse>
  readonly settings: RouteSettings
  readonly keyStart: string
  readonly refusals: Refusals
  /** Taken to be so until the first request tells. */
  hasRequestHooks = true
  private unjudged: WeakSet<StoredResponse> | undefined = undefined
  private supported: boolean | undefined = undefined

  constructor(
    private readonly method: 'GET' | 'HEAD',
    url: string,
    constraints: object,
    options: unknown,
  ) {
    this.keyStart = `${method}:`
    this.settings = toRouteSettings(`${method} ${url}`, options, this.keyStart)
    const { cache: settings } = this.settings
    // Routes may share a name, and even a path if their constraints differ.
    const address = JSON.stringify(['route', settings.name, method, url, constraints], (_name, value) =>
      value instanceof RegExp ? String(value) : value,
    )
    this.cache = createCache(settings, settings.shared ? address : undefined)
    this.refusals = new Refusals(this.cache)
  }

  /**
   * Stands in for the route's handler on GET and HEAD. Fastify calls that last, so every hook has had its say
   * by now. A hit is synchronous.
   */
  handle(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
    const { settings } = this
    const hookReads = readByHooks(request, this.hasRequestHooks)
    const named = this.canCache(request) ? this.keyOf(request) : undefined
    const declared = named !== '' || settings.public
    let user = declared ? named : callerOf(request)
    if (user === undefined) {
      if (!declared) this.refusals.add('credentials')
      return handler.call(request.server, request, reply.header('x-cache', 'BYPASS'))
    }
    if (settings.vary.length > 0) user = `~${fingerprint(settings.vary, request)}${user}`
    const { method } = request
    // HEAD may use GET's entry but never fills it, as a handler may leave out the body for HEAD.
    if (
      method !== this.method &&
      this.tryHit(this.variantId(idOf('GET', request, user), request), request, reply)
    ) {
      return whenSent(reply)
    }
    const id = this.variantId(idOf(method, request, user), request)
    if (this.tryHit(id, request, reply)) return whenSent(reply)
    // What the handler throws leaves by this promise, as it would with no cache.
    return new Promise((resolve, reject) => {
      const miss = new Miss({ route: this, handler, request, reply, declared, hookReads }, id, reject)
      miss.answer().then(() => resolve(reply), reject)
    })
  }

  /** Follows the entries that are other variants', from `id` to where the request's own belongs. */
  variantId(id: string, request: FastifyRequest): string {
    const response = this.cache.peek(id, true)
    const next = response && otherVariant(id, response, request)
    if (next === undefined) return id
    // The entry leads to the other variants, so it must not be evicted before them.
    this.cache.touch(id)
    return this.variantId(next, request)
  }

  /** No `onSend` hook has seen this response. It is deleted if one forbids storing it when it is first sent. */
  judgeOnFirstHit(response: StoredResponse): void {
    this.unjudged ??= new WeakSet()
    this.unjudged.add(response)
  }

  private tryHit(id: string, request: FastifyRequest, reply: FastifyReply): boolean {
    const response = this.cache.tryHit(id)
    if (response === MISS) return false
    if (this.unjudged?.delete(response)) {
      reply.raw.once('finish', () => {
        if (isMarkedPrivate(reply)) this.cache.delete(id, readableKey(this.keyStart, request.url), 'delete')
      })
    }
    replay(request, reply, response, 'HIT', this.cache.lastAccess)
    return true
  }

  private canCache(request: FastifyRequest): boolean {
    if (this.supported === undefined) {
      this.supported = isSupported(request)
      this.hasRequestHooks = hasRequestHooks(request)
    }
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
  private keyOf(request: FastifyRequest): string | undefined {
    const { settings, cache } = this
    try {
      const user: unknown = settings.key?.(request)
      if (user == null || user === '') return ''
      if (typeof user === 'string') return `'${user}`
      if (typeof user === 'bigint' || Number.isFinite(user)) return `#${user}`
      if (user instanceof Promise) user.catch(() => undefined)
      throw badOption(cache.label, 'the result of key', 'a string or a number', user)
    } catch (error) {
      cache.reportError(
        'key failed, so the request is not cached',
        readableKey(this.keyStart, request.url),
        error,
      )
      return undefined
    }
  }
}

/** Returning the reply tells Fastify, and any async wrapper of the handler, to wait for it. */
function whenSent(reply: FastifyReply): FastifyReply | undefined {
  return reply.sent ? undefined : reply
}
