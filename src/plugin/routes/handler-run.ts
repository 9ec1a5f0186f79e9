import type { FastifyReply } from 'fastify'
import { ABSENT } from '../../cache/index.js'
import { currentScope, type Reader, runInScope } from '../../cache/process/index.js'
import { isResponse, isThenable } from '../../cache/values/index.js'
import type { Hook } from './internals.js'
import { Recording } from './recording.js'
import { beforeCall, discard, isBuffered } from './replies.js'
import type { CachedResponse, StoredResponse } from './response.js'
import type { RouteCall } from './route-call.js'
import { reasonNotToShare } from './sharing.js'

/** What a run gives when its response is for its own client alone. */
export const PRIVATE: unique symbol = Symbol('private')

/** `ABSENT`: there was no response, so a request that was waiting takes over. */
export type Outcome = StoredResponse | typeof PRIVATE | typeof ABSENT

/**
 * `running`: the handler has sent nothing. `sending`: its payload or error is being turned into a body.
 * `answering`: that is on its way, so no other can be sent. `dropped`: nobody wants what it sends.
 */
type Phase = 'running' | 'sending' | 'answering' | 'dropped'

/** The replies whose handler is being run by a cache. A second cache around the same handler stands aside. */
export const repliesInRuns: WeakSet<FastifyReply> = new WeakSet()

/** One run of a route's handler, as the loader of a load: `ClientRun` or `BackgroundRun`. */
export abstract class HandlerRun {
  /** Rejects if the handler answers with a 5xx. */
  readonly outcome: Promise<Outcome>
  phase: Phase = 'running'
  protected readonly recording: Recording
  protected readonly controller = new AbortController()
  /** Whether the outcome is known. */
  protected settled = false
  /** Whether a client is still waiting: it has neither left nor had its whole response. */
  protected abstract hasClient: boolean
  /** Ends the wait for a handler that stays silent. */
  protected timer: ReturnType<typeof setTimeout> | undefined = undefined
  /** The loads that note the handler's cached calls. */
  private readers: readonly Reader[] | undefined = undefined
  private thrown: { error: unknown } | undefined = undefined
  private resolve!: (outcome: Outcome) => void
  private reject!: (error: unknown) => void

  constructor(
    protected readonly call: RouteCall,
    /** What the handler is given, with its request. */
    readonly reply: FastifyReply,
  ) {
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
    this.recording = new Recording(reply, call.route.settings.vary)
  }

  /** Takes what the handler threw to the app's error handler. */
  protected abstract sendThrown(error: unknown): void

  /**
   * Calls the handler, treats its result as Fastify does, and resolves when it has ended. `timeout` aborts when
   * the load is given up.
   */
  protected async callHandler(timeout: AbortSignal): Promise<void> {
    const { reply, controller } = this
    // Others may be waiting for the handler, so its `request.signal` outlasts its own client.
    Object.defineProperty(reply.request, 'signal', { value: controller.signal, configurable: true })
    timeout.addEventListener('abort', () => controller.abort(timeout.reason))
    repliesInRuns.add(reply)
    this.watchRawResponses()
    this.recording.startOfHandler(this.call.headersReadByHooks)
    this.readers = currentScope()?.readers
    try {
      const result = this.call.handler.call(reply.server, reply.request, reply)
      if (result !== undefined) this.send(isThenable(result) ? await result : result)
    } catch (error) {
      if (this.phase !== 'running' || reply.sent) {
        reply.log.error({ err: error }, 'The handler failed after its reply')
        return
      }
      this.phase = 'sending'
      this.thrown = { error }
      this.sendThrown(error)
    }
  }

  /** Goes ahead of the route's `preSerialization` hooks. */
  protected readonly onPayload: Hook = (_request, _reply, _payload, next) => {
    if (this.phase === 'dropped') return
    this.phase = 'sending'
    this.recording.endOfHandler()
    // What these hooks read is in the stored body, even if the handler sends from another async context.
    runInScope({ readers: this.readers }, () => next())
  }

  /** Goes ahead of the route's `onError` hooks. */
  protected readonly onError: Hook = (_request, _reply, error, next) => {
    if (this.phase === 'dropped') return
    this.phase = 'sending'
    this.thrown = { error }
    next()
  }

  /** Fails the load if the body is that of a 5xx, and says whether it did. */
  protected failsWith(payload: unknown): boolean {
    const status = isResponse(payload) ? payload.status : this.reply.statusCode
    if (status < 500 || this.settled) return false
    this.fail(
      this.thrown?.error ?? new Error(`${this.call.route.cache.label}: the handler answered ${status}`),
    )
    return true
  }

  /** The response that has this body, if others may have it so far. Otherwise the run ends as private. */
  protected record(payload: unknown): CachedResponse | undefined {
    if (!isBuffered(payload)) {
      const { cache } = this.call.route
      cache.warnOnce('stream', 'a stream or a Response is not stored. Send a string, Buffer or object.')
    } else if (this.thrown === undefined && !this.settled) {
      const response = this.recording.capture(payload ?? null)
      if (response !== undefined && this.mayShare(this.reply, response)) return response
    }
    this.settle(PRIVATE)
    return undefined
  }

  protected mayShare(reply: FastifyReply, response: CachedResponse): boolean {
    const reason = reasonNotToShare(reply, response)
    if (reason !== undefined) this.call.route.warnings.noteRefusal(reason)
    return reason === undefined
  }

  protected fail(error: unknown): void {
    this.reject(error)
    this.settle(PRIVATE)
  }

  protected settle(outcome: Outcome): void {
    this.settled = true
    clearTimeout(this.timer)
    this.resolve(outcome)
  }

  private send(payload: unknown): void {
    const { reply } = this
    if (this.phase === 'dropped') discard(payload)
    if (this.phase !== 'running' || reply.sent || reply.raw.headersSent) return
    // A handler that returns nothing to a client that has left has given up: that is no empty response.
    if (payload === undefined && reply.statusCode === 200 && !this.hasClient) this.settle(ABSENT)
    else reply.send(payload)
  }

  /** The ways to answer that pass no `onSend` hook of this route. */
  private watchRawResponses(): void {
    const { reply } = this
    const leave = (): void => {
      if (this.phase !== 'dropped') this.phase = 'answering'
      this.settle(PRIVATE)
    }
    beforeCall(reply, 'hijack', leave)
    beforeCall(reply, 'callNotFound', leave)
    beforeCall(reply.raw, 'writeHead', () => {
      if (this.phase === 'running') leave()
      // When `onSend` hooks keep failing, Fastify writes the error without them.
      else queueMicrotask(() => this.settled || leave())
    })
  }
}
