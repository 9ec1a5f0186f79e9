import { ABSENT, answer, type LoadRequest, loadAlone } from '../../cache/index.js'
import { CacheTimeoutError, type LoadContext } from '../../cache/options/index.js'
import { BackgroundRun } from './background-run.js'
import { Check } from './check.js'
import { ClientRun } from './client-run.js'
import { copyAsText } from './copies.js'
import { PRIVATE } from './handler-run.js'
import type { RequestHead } from './identity.js'
import { hasDisconnected, isAnswered } from './replies.js'
import type { StoredResponse } from './response.js'
import type { CachedRoute, RouteCall } from './route.js'
import { otherVariant } from './vary.js'

/** The id of the request's own variant, found by following the other variants' entries from `id`. */
export function variantId(route: CachedRoute, id: string, request: RequestHead): string {
  const response = route.cache.peek(id, true)
  const next = response && otherVariant(id, response, request)
  if (next === undefined) return id
  // The entry leads to the other variants, so it must not be evicted before them.
  route.cache.touch(id)
  return variantId(route, next, request)
}

/** One request that had no quick hit. It is the core's `LoadRequest`, and sends what comes of it. */
export class Miss implements LoadRequest<StoredResponse> {
  readonly async = true
  readonly takesAbsent = true
  readonly id: string
  readonly key: string
  readonly partition: string | undefined
  readonly options: LoadRequest<StoredResponse>['options']
  /** The run of the handler that has this request's reply. */
  private clientRun: ClientRun | undefined = undefined
  private refresh: BackgroundRun | undefined = undefined
  private source: 'HIT' | 'STALE' = 'HIT'
  private waitedForFailedRun = false

  constructor(
    private readonly call: RouteCall,
    /** Gives Fastify what the handler threw. */
    private readonly rethrow: (error: unknown) => void,
  ) {
    const { route, request } = call
    this.id = copyAsText(call.id)
    this.key = route.keyOf(request)
    this.partition = call.partition && copyAsText(call.partition)
    this.options = route.settings.writeOptionsFor(request)
  }

  async answer(): Promise<void> {
    const { call } = this
    const { route, request, reply } = call
    const { cache } = route
    let response: StoredResponse
    try {
      response = await answer(cache, this)
    } catch (error) {
      return this.fail(error)
    }
    const { clientRun, source } = this
    if (!this.mayAnswer() || (clientRun !== undefined && source !== 'STALE')) return
    if ((response as unknown) === ABSENT) return this.tryAgain(false)
    const next = otherVariant(this.id, response, request)
    if (next === undefined) route.send(call, clientRun?.takeClient() ?? reply, response, source)
    else if (clientRun === undefined)
      await new Miss({ ...call, id: variantId(route, next, request) }, this.rethrow).answer()
    else await this.fail(new CacheTimeoutError(cache.label, cache.settings.timeout))
  }

  run(context: LoadContext): Promise<StoredResponse> {
    if (this.refresh !== undefined) return this.refresh.run(context)
    const run = new ClientRun(this.call, this.rethrow)
    if (!run.isSkipped) this.clientRun = run
    return run.run(context)
  }

  isPrivate(response: StoredResponse | typeof PRIVATE): boolean {
    if (response !== PRIVATE) this.call.route.warnings.noteStorable(response)
    return response === PRIVATE
  }

  /** A HEAD request cannot check GET's entry, as a handler may leave out the body for it. */
  forCheck(): Check | undefined {
    return this.call.headId === undefined ? new Check(this.call) : undefined
  }

  onStale(refreshing: boolean): void {
    this.source = 'STALE'
    if (!refreshing) return
    this.refresh = new BackgroundRun(this.call, this.call.route.cache.peek(this.id, true)?.vary)
  }

  /** Whether the client is still ours to answer. While this request waited, a timeout may have done so. */
  private mayAnswer(): boolean {
    const { clientRun, call } = this
    if (clientRun === undefined) return !isAnswered(call.reply)
    clientRun.keepsClient = call.reply.sent || clientRun.phase === 'answering'
    return !clientRun.keepsClient
  }

  private async fail(error: unknown): Promise<void> {
    const { clientRun } = this
    if (!this.mayAnswer()) return
    if (clientRun?.held !== undefined) return clientRun.held.send()
    if (clientRun !== undefined || error instanceof CacheTimeoutError) {
      const reply = clientRun?.takeClient() ?? this.call.reply
      if (error instanceof CacheTimeoutError) reply.code(503)
      return void reply.header('x-cache', 'MISS').send(error)
    }
    // The error response of another request may hold what is meant for that client alone. Those who
    // waited share one more run, so that a single failure does not send them all to the source at once.
    const alone = this.waitedForFailedRun
    this.waitedForFailedRun = true
    await this.tryAgain(alone)
  }

  /** Goes on after a run that gave this request nothing. */
  private async tryAgain(alone: boolean): Promise<void> {
    const { reply, route, headId } = this.call
    // A handler may say nothing to a client that has left, and would hold up those who still wait.
    if (hasDisconnected(reply)) return void reply.code(503).send()
    if (headId !== undefined)
      return new Miss({ ...this.call, id: headId, headId: undefined }, this.rethrow).answer()
    if (!alone) return this.answer()
    try {
      await loadAlone(route.cache, this)
    } catch (error) {
      await this.fail(error)
    }
  }
}
