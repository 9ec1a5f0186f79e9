import type { FastifyReply, FastifyRequest } from 'fastify'
import { ABSENT, answer, type LoadRequest, loadAlone } from '../../cache/index.js'
import { CacheTimeoutError, type LoadContext } from '../../cache/options/index.js'
import { type Handler, HandlerRun, hasLeft, PRIVATE } from './handler-run.js'
import { hasUser, readableKey } from './identity.js'
import { replyWithoutClient } from './internals.js'
import { replay, type StoredResponse } from './response.js'
import type { RouteCache } from './route-cache.js'
import { otherVariant } from './vary.js'

/** One request that found no fresh response. It is the core's `LoadRequest`, and sends what comes of it. */
export class Miss implements LoadRequest<StoredResponse> {
  readonly async = true
  readonly takesAbsent = true
  readonly key: string
  readonly options: LoadRequest<StoredResponse>['options']
  /** The run of the handler that has this request's reply. */
  private own: HandlerRun | undefined = undefined
  /** The reply for a background refresh. */
  private background: FastifyReply | undefined = undefined
  private stale = false
  /** Whether a run that this request waited for has failed. */
  private sawFailure = false

  constructor(
    private readonly route: RouteCache,
    private readonly handler: Handler,
    private readonly request: FastifyRequest,
    private readonly reply: FastifyReply,
    /** Whose entry it is: the empty text for everyone's. */
    private readonly user: string,
    readonly id: string,
  ) {
    this.key = readableKey(route.keyStart, request.url)
    this.options = route.settings.writeOptionsFor(request)
  }

  async answer(): Promise<void> {
    const { cache } = this.route
    let response: StoredResponse
    try {
      response = await answer(cache, this)
    } catch (error) {
      return this.fail(error)
    }
    const { own, request, reply } = this
    if (reply.sent || (own !== undefined && (own.answering || !this.stale))) return
    if ((response as unknown) === ABSENT) return this.tryAgain(false)
    const next = otherVariant(this.id, response, request)
    if (next === undefined) {
      replay(request, own?.replace() ?? reply, response, this.stale ? 'STALE' : 'HIT', Date.now())
    } else if (own === undefined) this.route.answer(this.handler, request, reply, this.user, next)
    else await this.fail(new CacheTimeoutError(cache.label, cache.settings.timeout))
  }

  run({ signal }: LoadContext): Promise<StoredResponse> {
    const { route, reply, background, handler } = this
    const run = new HandlerRun(route.cache, background ?? reply, this.id + this.key, background && reply)
    // The stale response goes out first, even if the handler begins with long synchronous work.
    if (background !== undefined) setImmediate(() => run.start(handler, signal))
    else {
      this.own = run
      run.start(handler, signal)
    }
    // The core stores neither of the other outcomes, and gives them to no other request.
    return run.outcome as Promise<StoredResponse>
  }

  isPrivate(response: StoredResponse | typeof PRIVATE): boolean {
    if (response === PRIVATE) return true
    const { cache, settings } = this.route
    // The handler itself may be what finds out who is asking.
    const { request } = this.background ?? this.reply
    if (this.user === '' && !settings.public && hasUser(request)) return true
    const { maxWeight } = cache.settings
    if (response.bytes > maxWeight) {
      cache.warnOnce(
        'large',
        `a response is larger than maxWeight (${maxWeight} bytes), so it is not stored.`,
      )
    }
    // A response from the tier has passed `cacheIf` with the request that made it.
    if (settings.cacheIf === undefined || (this.own ?? this.background) === undefined) return false
    try {
      return !settings.cacheIf(response, this.request)
    } catch (error) {
      cache.reportError('cacheIf threw', this.key, error)
      return true
    }
  }

  onStale(refreshing: boolean): void {
    this.stale = true
    if (refreshing) this.background = replyWithoutClient(this.reply)
  }

  private async fail(error: unknown): Promise<void> {
    const { own, reply } = this
    if (reply.sent || own?.answering) return
    if (own?.release !== undefined) own.release()
    else if (own !== undefined || error instanceof CacheTimeoutError) {
      ;(own?.replace() ?? reply).code(503).header('x-cache', 'MISS').send(error)
    } else {
      // The error response of another request may hold what is meant for that client alone. Those who
      // waited share one more run, so that a single failure does not send them all to the source at once.
      const alone = this.sawFailure
      this.sawFailure = true
      await this.tryAgain(alone)
    }
  }

  /** Goes on after a run that gave this request nothing. */
  private async tryAgain(alone: boolean): Promise<void> {
    const { reply, route } = this
    // A handler may say nothing to a client that has left, and would hold up those who still wait.
    if (hasLeft(reply)) return void reply.code(503).send()
    if (!alone) return this.answer()
    try {
      await loadAlone(route.cache, this)
    } catch (error) {
      await this.fail(error)
    }
  }
}
