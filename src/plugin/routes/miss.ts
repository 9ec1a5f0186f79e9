import { ABSENT, answer, type LoadRequest, loadAlone } from '../../cache/index.js'
import { CacheTimeoutError, type LoadContext } from '../../cache/options/index.js'
import { Check } from './check.js'
import { ClientRun } from './client-run.js'
import { copyAsText } from './copies.js'
import { hasUser } from './credentials.js'
import { PRIVATE } from './handler-run.js'
import { RefreshRun } from './refresh-run.js'
import { hasDisconnected } from './replies.js'
import { replay, type StoredResponse } from './response.js'
import type { RouteCall } from './route-call.js'
import { otherVariant } from './vary.js'

/** One request that found no fresh response. It is the core's `LoadRequest`, and sends what comes of it. */
export class Miss implements LoadRequest<StoredResponse> {
  readonly async = true
  readonly takesAbsent = true
  readonly id: string
  readonly key: string
  readonly partition: string | undefined
  readonly options: LoadRequest<StoredResponse>['options']
  /** The run of the handler that has this request's reply. */
  private clientRun: ClientRun | undefined = undefined
  private refreshRun: RefreshRun | undefined = undefined
  private stale = false
  /** Whether a run that this request waited for has failed. */
  private waitedForFailedRun = false

  constructor(
    private readonly call: RouteCall,
    id: string,
    /** Gives Fastify what the handler threw. */
    private readonly rethrow: (error: unknown) => void,
  ) {
    const { route, request } = call
    this.id = copyAsText(id)
    this.key = route.keyOf(request)
    this.partition = call.partition && copyAsText(call.partition)
    this.options = route.settings.writeOptionsFor(request)
  }

  async answer(): Promise<void> {
    const { route, request, reply } = this.call
    const { cache } = route
    let response: StoredResponse
    try {
      response = await answer(cache, this)
    } catch (error) {
      return this.fail(error)
    }
    const { clientRun } = this
    if (reply.sent || (clientRun !== undefined && (clientRun.phase === 'answering' || !this.stale))) return
    if ((response as unknown) === ABSENT) return this.tryAgain(false)
    const next = otherVariant(this.id, response, request)
    if (next === undefined) {
      replay(request, clientRun?.replace() ?? reply, response, this.stale ? 'STALE' : 'HIT', Date.now())
    } else if (clientRun === undefined)
      await new Miss(this.call, route.variantId(next, request), this.rethrow).answer()
    else await this.fail(new CacheTimeoutError(cache.label, cache.settings.timeout))
  }

  run({ signal }: LoadContext): Promise<StoredResponse> {
    if (this.refreshRun === undefined)
      this.clientRun = new ClientRun(this.call, this.id + this.key, this.rethrow)
    const run = (this.refreshRun ?? this.clientRun) as RefreshRun | ClientRun
    run.start(signal)
    // The core stores neither of the other outcomes, and gives them to no other request.
    return run.outcome as Promise<StoredResponse>
  }

  isPrivate(response: StoredResponse | typeof PRIVATE): boolean {
    if (response === PRIVATE) return true
    const { route, request, hasKeyOrPublic } = this.call
    const { cache, settings } = route
    const run = this.refreshRun ?? this.clientRun
    // The handler itself may be what finds out who is asking.
    if (!hasKeyOrPublic && hasUser(run?.reply.request ?? request)) {
      route.warnings.noteRefusal('credentials')
      return true
    }
    route.warnings.noteStorable()
    route.hasVariants ||= response.vary.length > 0
    const { maxWeight } = cache.settings
    if (response.bytes > maxWeight) {
      cache.warnOnce(
        'large',
        `a response is larger than maxWeight (${maxWeight} bytes), so it is not stored.`,
      )
    }
    // A response from the tier has passed `cacheIf` with the request that made it.
    if (settings.cacheIf === undefined || run === undefined) return false
    try {
      return !settings.cacheIf(response, request)
    } catch (error) {
      cache.reportError('cacheIf threw', this.key, error)
      return true
    }
  }

  forCheck(): Check {
    return new Check(this.call, this.id)
  }

  onStale(refreshing: boolean): void {
    const { call, id } = this
    this.stale = true
    if (refreshing) this.refreshRun = new RefreshRun(call, id + this.key, call.route.cache.peek(id, true))
  }

  private async fail(error: unknown): Promise<void> {
    const { clientRun } = this
    const { reply } = this.call
    if (reply.sent || clientRun?.phase === 'answering') return
    if (clientRun?.release !== undefined) clientRun.release()
    else if (clientRun !== undefined || error instanceof CacheTimeoutError) {
      ;(clientRun?.replace() ?? reply).code(503).header('x-cache', 'MISS').send(error)
    } else {
      // The error response of another request may hold what is meant for that client alone. Those who
      // waited share one more run, so that a single failure does not send them all to the source at once.
      const alone = this.waitedForFailedRun
      this.waitedForFailedRun = true
      await this.tryAgain(alone)
    }
  }

  /** Goes on after a run that gave this request nothing. */
  private async tryAgain(alone: boolean): Promise<void> {
    const { reply, route } = this.call
    // A handler may say nothing to a client that has left, and would hold up those who still wait.
    if (hasDisconnected(reply)) return void reply.code(503).send()
    if (!alone) return this.answer()
    try {
      await loadAlone(route.cache, this)
    } catch (error) {
      await this.fail(error)
    }
  }
}
