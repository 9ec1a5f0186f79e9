import type { FastifyReply, FastifyRequest } from 'fastify'
import { type Cache, createCache, MISS } from '../../cache/index.js'
import { badOption } from '../../cache/options/index.js'
import type { Handler } from './handler-run.js'
import { hasCredentials, hasUser, idOf, readableKey } from './identity.js'
import { isSupported } from './internals.js'
import { Miss } from './miss.js'
import { type RouteSettings, toRouteSettings } from './options.js'
import { replay, type StoredResponse } from './response.js'
import { otherVariant } from './vary.js'

/** The cache of one route, and of the HEAD route that Fastify adds to it. */
export class RouteCache {
  readonly cache: Cache<StoredResponse>
  readonly settings: RouteSettings
  readonly keyStart: string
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
  }

  /** Stands in for the route's handler. Fastify calls that last, so every hook has had its say by now. */
  handle(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
    const { method } = request
    if (method !== 'GET' && method !== 'HEAD') return handler.call(request.server, request, reply)
    const user = this.canCache(request, reply) ? this.userOf(request) : undefined
    if (user === undefined) return handler.call(request.server, request, reply.header('x-cache', 'BYPASS'))
    // HEAD may use GET's entry but never fills it, as a handler may leave out the body for HEAD.
    if (
      method === this.method ||
      !this.tryHit(this.variantId(idOf('GET', request, user), request), request, reply)
    ) {
      this.answer(handler, request, reply, user, idOf(method, request, user))
    }
    // Returning the reply tells Fastify, and any async wrapper of the handler, to wait for it.
    return reply.sent ? undefined : reply
  }

  /** Answers from the entry at `id`, or from that of the request's variant. A hit is synchronous. */
  answer(handler: Handler, request: FastifyRequest, reply: FastifyReply, user: string, id: string): void {
    const own = this.variantId(id, request)
    if (this.tryHit(own, request, reply)) return
    new Miss(this, handler, request, reply, user, own).answer().catch((error) => void reply.send(error))
  }

  private tryHit(id: string, request: FastifyRequest, reply: FastifyReply): boolean {
    const response = this.cache.tryHit(id)
    if (response !== MISS) replay(request, reply, response, 'HIT', this.cache.lastAccess)
    return response !== MISS
  }

  /** Follows the entries that are other variants', from `id` to where the request's own belongs. */
  private variantId(id: string, request: FastifyRequest): string {
    const response = this.cache.peek(id, true)
    const next = response && otherVariant(id, response, request)
    if (next === undefined) return id
    // The entry leads to the other variants, so it must not be evicted before them.
    this.cache.touch(id)
    return this.variantId(next, request)
  }

  private canCache(request: FastifyRequest, reply: FastifyReply): boolean {
    this.supported ??= isSupported(reply)
    if (this.supported) return request.headers.range === undefined && request.body === undefined
    this.cache.warnOnce('version', `Fastify ${request.server.version} cannot be cached. Update fastify-memo.`)
    return false
  }

  /** Whose entries the request uses: the empty text for everyone's, nothing if it may use none. */
  private userOf(request: FastifyRequest): string | undefined {
    const { settings, cache } = this
    try {
      const user: unknown = settings.key?.(request)
      if (user == null || user === '') {
        return settings.public || !(hasCredentials(request) || hasUser(request)) ? '' : undefined
      }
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
