// The rule of all runs: a run has its client's reply only until somebody else answers that client. From then on it
// has a reply that leads nowhere, and the user's session is locked. A refresh is such a run from its start.
import type { FastifyReply } from 'fastify'
import { ABSENT } from '../../cache/index.js'
import type { LoadContext } from '../../cache/options/index.js'
import { currentScope, runInScope } from '../../cache/process/index.js'
import { isResponse, isThenable } from '../../cache/values/index.js'
import { watchFields } from './copies.js'
import { hasUser } from './credentials.js'
import { changeHooks, type Hook, onSendHooksOf } from './internals.js'
import { Recording } from './recording.js'
import { beforeCall, discard, isAnswered, isBuffered } from './replies.js'
import type { CachedResponse, StoredResponse } from './response.js'
import type { RouteCall } from './route.js'
import { RunSessions } from './sessions.js'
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

/** With no `timeout`, a run that hangs has no client to leave it. */
const LONGEST_RUN_MS = 60_000

/** The replies whose handler is being run by a cache. A second cache around the same handler stands aside. */
export const repliesInRuns: WeakSet<FastifyReply> = new WeakSet()

/** One run of a route's handler, as the loader of a load: `ClientRun` or `BackgroundRun`. */
export abstract class HandlerRun {
  phase: Phase = 'running'
  /** Whether the handler is not to run: somebody else has answered, or the entry is not the request's to fill. */
  readonly isSkipped: boolean
  /** Whether the outcome is known. */
  protected settled = false
  /** Whether a client is still waiting: it has neither left nor had its whole response. */
  protected hasClient = false
  /** Ends the wait for a handler that stays silent. */
  protected timer: ReturnType<typeof setTimeout> | undefined = undefined
  protected readonly recording: Recording
  protected readonly sessions: RunSessions
  protected readonly controller = new AbortController()
  private fieldsChanged: (() => boolean) | undefined = undefined
  private thrown: { error: unknown } | undefined = undefined
  private resolve!: (outcome: Outcome) => void
  private reject!: (error: unknown) => void
  private readonly outcome = new Promise<Outcome>((resolve, reject) => {
    this.resolve = resolve
    this.reject = reject
  })

  constructor(
    protected readonly call: RouteCall,
    /** Where the handler's response goes. */
    protected reply: FastifyReply,
    /** The `vary` of the response that this run is to replace. */
    private readonly staleVary: readonly string[] = [],
  ) {
    this.recording = new Recording(reply, call)
    this.sessions = new RunSessions(call.route.cache)
    this.isSkipped = isAnswered(call.reply) || call.headId !== undefined
  }

  /** The loader. It rejects if the handler answers with a 5xx. `signal` aborts when the load is given up. */
  run({ signal }: LoadContext): Promise<StoredResponse> {
    signal.addEventListener('abort', () => this.controller.abort(signal.reason))
    if (this.isSkipped) this.settle(ABSENT)
    else this.start()
    // The core stores neither of the other outcomes, and gives them to no other request.
    return this.outcome as Promise<StoredResponse>
  }

  protected abstract start(): void

  /** Calls the handler, and treats its result as Fastify does. */
  protected async callHandler(): Promise<void> {
    const { reply, controller } = this
    // Others may be waiting for the handler, so its `request.signal` outlasts its own client.
    Object.defineProperty(reply.request, 'signal', { value: controller.signal, configurable: true })
    repliesInRuns.add(reply)
    this.watchReply()
    this.recording.startOfHandler()
    try {
      const result = this.call.handler.call(reply.server, reply.request, reply)
      const payload = isThenable(result) ? await result : result
      // `return reply` resolves with nothing once the client is answered, even by somebody else.
      if (payload !== undefined || (result !== undefined && reply === this.reply)) this.send(payload)
    } catch (error) {
      if (this.phase !== 'running' || this.reply.sent) {
        reply.log.error(
          { err: error },
          `${this.call.route.cache.label}: the handler threw after its reply had begun, so no client hears of the error.`,
        )
        return
      }
      this.phase = 'sending'
      this.thrown = { error }
      this.sendThrown(error)
    }
  }

  /** Takes what the handler threw to the app's error handler. `send` would take anything but an Error for a body. */
  protected sendThrown(error: unknown): void {
    const fields = typeof error === 'object' ? error : { message: String(error) }
    this.reply.send(error instanceof Error ? error : Object.assign(new Error(), fields))
  }

  /** Goes on with a reply that leads nowhere. The hooks that act for a client, as by ending a span, do not run for it. */
  protected continueOn(reply: FastifyReply): void {
    const { cache, settings } = this.call.route
    this.reply = reply
    this.hasClient = false
    const end: Hook = (_request, _reply, payload, next) =>
      this.endWithoutClient(payload, () => next(null, ''))
    changeHooks(reply, () => ({ preHandler: [], onError: [this.onError], onSend: [end] }))
    // `cacheControl` has a hook of its own.
    if ((onSendHooksOf(reply.request)?.length ?? 0) > (settings.cacheControl ? 1 : 0))
      this.fieldsChanged = watchFields(reply)
    if (cache.settings.timeout !== Infinity || this.settled) return
    const message = `${cache.label}: a background run gave no response in ${LONGEST_RUN_MS} ms. Set timeout for another limit.`
    this.timer ??= setTimeout(() => this.abort(new Error(message)), LONGEST_RUN_MS).unref()
  }

  /** `endReply` is for a handler that awaits its reply. */
  protected endWithoutClient(payload: unknown, endReply: () => void): void {
    discard(payload)
    if (this.phase === 'dropped') return
    this.phase = 'answering'
    const response = this.failsWith(payload) ? undefined : this.record(payload)
    // A reply shows its trailers only once it has ended.
    endReply()
    this.settle((response && this.toStoredWithoutHooks(response)) ?? PRIVATE)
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
    this.reject(
      this.thrown?.error ?? new Error(`${this.call.route.cache.label}: the handler answered ${status}`),
    )
    this.settle(PRIVATE)
    return true
  }

  /** The response that has this body, if others may have it so far. */
  protected record(payload: unknown): CachedResponse | undefined {
    const { reply } = this
    if (!isBuffered(payload)) {
      const { cache } = this.call.route
      cache.warnOnce('stream', 'a stream or a Response is not stored. Send a string, Buffer or object.')
      return undefined
    }
    // An error may be stored as the 4xx that it is, and never as a success.
    const isError = this.thrown !== undefined || reply.request.is404
    if (this.settled || (isError && reply.statusCode < 400)) return undefined
    const response = this.recording.capture(reply, payload ?? null)
    return response !== undefined && this.mayShare(reply, response) ? response : undefined
  }

  protected mayShare(reply: FastifyReply, response: CachedResponse): boolean {
    const reason = reasonNotToShare(reply, response)
    if (reason !== undefined) this.call.route.warnings.noteRefusal(reason)
    return reason === undefined
  }

  /** Whether the route's options let others have the response. */
  protected isAccepted(response: CachedResponse): boolean {
    const { route, request, hasKeyOrPublic } = this.call
    // The handler itself may be what finds out who is asking.
    if (!hasKeyOrPublic && hasUser(this.reply.request)) {
      route.warnings.noteRefusal('credentials')
      return false
    }
    try {
      return route.settings.cacheIf === undefined || route.settings.cacheIf(response, request)
    } catch (error) {
      route.cache.reportError('cacheIf threw, so the response is not stored', route.keyOf(request), error)
      return false
    }
  }

  /** Fails the load, and tells the handler. */
  protected abort(error: unknown): void {
    this.reject(error)
    this.controller.abort(error)
    this.settle(PRIVATE)
  }

  protected settle(outcome: Outcome): void {
    this.settled = true
    clearTimeout(this.timer)
    this.resolve(outcome)
  }

  /**
   * No `onSend` hook has seen this response. What they would have said is taken from the client's reply, and it is
   * not stored if the handler changed something that a hook might have turned into a cookie.
   */
  private toStoredWithoutHooks(response: CachedResponse): StoredResponse | undefined {
    const { route, reply: sent } = this.call
    if (this.sessions.changed || this.fieldsChanged?.()) {
      const cause = 'the handler changes its session, request or reply, so it cannot run in the background.'
      route.cache.warnOnce('background', `${cause} Move that to a hook.`)
      return undefined
    }
    if (![this.reply, sent].every((reply) => this.mayShare(reply, response))) return undefined
    if (!this.isAccepted(response)) return undefined
    const stored = this.recording.toStored(response, this.staleVary)
    if (this.fieldsChanged !== undefined) route.awaitingRecheck.add(stored)
    return stored
  }

  private send(payload: unknown): void {
    const { reply } = this
    if (this.phase === 'dropped') discard(payload)
    if (this.phase !== 'running' || reply.sent || reply.raw.headersSent) return
    // A handler that returns nothing to a client that has left has given up: that is no empty response.
    if (payload === undefined && reply.statusCode === 200 && !this.hasClient) this.settle(ABSENT)
    else reply.send(payload)
  }

  /** Notices each way in which the handler can begin its response. */
  private watchReply(): void {
    const { reply } = this
    const readers = currentScope()?.readers
    const endOfHandler = (): void => {
      if (this.phase === 'running') this.phase = 'sending'
      this.recording.endOfHandler(this.reply)
    }
    const onPayload: Hook = (_request, _reply, _payload, next) => {
      endOfHandler()
      // What these hooks read is in the stored body, even if the handler sends from another async context.
      if (this.phase !== 'dropped') runInScope({ readers }, () => next())
    }
    changeHooks(reply, (hooks) => ({ preSerialization: [onPayload, ...hooks.preSerialization] }))
    beforeCall(reply, 'callNotFound', endOfHandler)
    const onRawResponse = (): void => {
      if (this.phase !== 'dropped') this.phase = 'answering'
      this.settle(PRIVATE)
    }
    beforeCall(reply, 'hijack', onRawResponse)
    beforeCall(reply.raw, 'writeHead', () => {
      if (reply !== this.reply) return
      if (this.phase === 'running') onRawResponse()
      // When `onSend` hooks keep failing, Fastify writes the error without them.
      else queueMicrotask(() => this.settled || onRawResponse())
    })
  }
}
