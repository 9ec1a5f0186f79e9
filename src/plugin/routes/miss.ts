import { ABSENT, answer, type LoadRequest, loadAlone } from '../../cache/index.js'
import { CacheTimeoutError, type LoadContext } from '../../cache/options/index.js'
import { ClientRun } from './client-run.js'
import { ownText } from './copies.js'
import { hasUser } from './credentials.js'
import { PRIVATE, type Visit } from './handler-run.js'
import { RefreshRun } from './refresh-run.js'
import { hasLeft } from './replies.js'
import { replay, type StoredResponse } from './response.js'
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
  private own: ClientRun | undefined = undefined
  private refresh: RefreshRun | undefined = undefined
  private stale = false
  /** Whether a run that this request waited for has failed. */
  private sawFailure = false

  constructor(
    private readonly visit: Visit,
    id: string,
    /** Gives Fastify what the handler threw. */
    private readonly rethrow: (error: unknown) => void,
  ) {
    const { route, request } = visit
    this.id = ownText(id)
    this.key = route.keyOf(request)
    this.partition = visit.partition && ownText(visit.partition)
    this.options = route.settings.writeOptionsFor(request)
  }

  async answer(): Promise<void> {
    const { route, request, reply } = this.visit
    const { cache } = route
    let response: StoredResponse
    try {
      response = await answer(cache, this)
    } catch (error) {
      return this.fail(error)
    }
    const { own } = this
    if (reply.sent || (own !== undefined && (own.phase === 'answering' || !this.stale))) return
    if ((response as unknown) === ABSENT) return this.tryAgain(false)
    const next = otherVariant(this.id, response, request)
    if (next === undefined) {
      replay(request, own?.replace() ?? reply, response, this.stale ? 'STALE' : 'HIT', Date.now())
    } else if (own === undefined)
      await new Miss(this.visit, route.variantId(next, request), this.rethrow).answer()
    else await this.fail(new CacheTimeoutError(cache.label, cache.settings.timeout))
  }

  run({ signal }: LoadContext): Promise<StoredResponse> {
    if (this.refresh === undefined) this.own = new ClientRun(this.visit, this.id + this.key, this.rethrow)
    const run = (this.refresh ?? this.own) as RefreshRun | ClientRun
    run.start(signal)
    // The core stores neither of the other outcomes, and gives them to no other request.
    return run.outcome as Promise<StoredResponse>
  }

  isPrivate(response: StoredResponse | typeof PRIVATE): boolean {
    if (response === PRIVATE) return true
    const { route, request, declared } = this.visit
    const { cache, settings } = route
    const run = this.refresh ?? this.own
    // The handler itself may be what finds out who is asking.
    if (!declared && hasUser(run?.reply.request ?? request)) {
      route.refusals.add('credentials')
      return true
    }
    route.refusals.stop()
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

  onStale(refreshing: boolean): void {
    const { visit, id } = this
    this.stale = true
    if (refreshing) this.refresh = new RefreshRun(visit, id + this.key, visit.route.cache.peek(id, true))
  }

  private async fail(error: unknown): Promise<void> {
    const { own } = this
    const { reply } = this.visit
    if (reply.sent || own?.phase === 'answering') return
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
    const { reply, route } = this.visit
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
