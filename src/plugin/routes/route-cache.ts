import type { FastifyReply, FastifyRequest } from 'fastify'
import { Cache } from '../../cache/cache.js'
import { badOption } from '../../cache/errors.js'
import { faceOf } from '../../cache/memory-cache.js'
import { enrol } from '../../cache/registered.js'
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
    this.cache = new Cache(settings, settings.shared ? address : undefined)
    enrol(this.cache, faceOf)
  }

  /** Stands in for the route's handler. Fastify calls that last, so every hook has had its say by now. */
  handle(handler: Handler, request: FastifyRequest, reply: FastifyReply): unknown {
    const { method } = request
    if (method !== 'GET' && method !== 'HEAD') return handler.call(request.server, request, reply)
    const user = this.canCache(request, reply) ? this.userOf(request) : undefined
    if (user === undefined) return handler.call(request.server, request, reply.header('x-cache', 'BYPASS'))
    // HEAD may use GET's entry but never fills it, as a handler may leave out the body for HEAD.
    if (method === this.method || !this.hitOfGet(request, reply, user)) {
      this.answer(handler, request, reply, user, idOf(method, request, user))
    }
    // Returning the reply tells Fastify, and any async wrapper of the handler, to wait for it.
    return reply.sent ? undefined : reply
  }

  /** Answers from the entry at `id`, or from that of the request's variant. A hit is synchronous. */
  answer(handler: Handler, request: FastifyRequest, reply: FastifyReply, user: string, id: string): void {
    const { cache } = this
    const found = cache.find(id)
    const next = this.nextId(id, found, request)
    if (next !== undefined) this.answer(handler, request, reply, user, next)
    else if (found > 0) replay(request, reply, cache.hit(found), 'HIT', cache.lastAccess)
    else
      new Miss(this, handler, request, reply, user, id).answer(found).catch((error) => void reply.send(error))
  }

  private hitOfGet(request: FastifyRequest, reply: FastifyReply, user: string): boolean {
    const { cache } = this
    let found = 0
    for (let id: string | undefined = idOf('GET', request, user); id !== undefined; ) {
      found = cache.find(id)
      id = this.nextId(id, found, request)
    }
    if (found > 0) replay(request, reply, cache.hit(found), 'HIT', cache.lastAccess)
    return found > 0
  }

  /** Where to look next, if the entry that was found is another variant's. */
  private nextId(id: string, found: number, request: FastifyRequest): string | undefined {
    if (found === 0) return undefined
    const slot = Math.abs(found)
    const next = otherVariant(id, this.cache.stored(slot), request)
    // The entry leads to the other variants, so it must not be evicted before them.
    if (next !== undefined) this.cache.store.policy.touch(slot)
    return next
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
      cache.trouble(
        'key failed, so the request is not cached',
        readableKey(this.keyStart, request.url),
        error,
      )
      return undefined
    }
  }
}
