import type { OutgoingHttpHeaders } from 'node:http'
import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { ABSENT } from '../../cache/index.js'
import { untracked } from '../../cache/process/index.js'
import { copyReply, replyWithoutClient, setRawHeaders, shallowCopy } from './copies.js'
import { divert } from './divert.js'
import { HandlerRun, type Outcome, PRIVATE } from './handler-run.js'
import { changeHooks, isHandlingError, type Next } from './internals.js'
import { discard, hasDisconnected, hasTimedOut } from './replies.js'
import { type CachedResponse, describesBody, isNotModified } from './response.js'
import type { RouteCall } from './route.js'
import { reasonNotToShare } from './sharing.js'

/** A handler may give up in silence when its client leaves. Others wait this long to see if it has. */
const WAIT_AFTER_CLOSE_MS = 10_000

/**
 * A run of the handler with a client's own request and reply.
 *
 * The response takes its usual way to that client, and is looked at twice. Before the `onSend` hooks it is
 * recorded, since they run again on each hit. After them it is judged, since only then are all cookies there.
 * A 5xx is held at the first point, until the load has said if a stale response replaces it.
 */
export class ClientRun extends HandlerRun {
  /** The 5xx that is being held. */
  held: { payload: unknown; send(): void } | undefined = undefined
  /** Set once the request has stopped waiting for the load, and left the answer to this run. */
  keepsClient = false
  private response: CachedResponse | undefined = undefined
  /** The reply as the request's hooks left it, with what they put on `reply.raw`. */
  private untouched!: { reply: FastifyReply; status: number; headers: OutgoingHttpHeaders }
  /** The reply by which the client was answered in the handler's place. */
  private client!: FastifyReply
  /** Fastify's own `request.signal`, if the route has a `handlerTimeout`. */
  private readonly fastifySignal: AbortSignal | undefined

  constructor(
    call: RouteCall,
    /** Rejects the promise that Fastify has from the route's handler. */
    private readonly rethrow: (error: unknown) => void,
  ) {
    super(call, call.reply)
    this.fastifySignal = call.route.hasHandlerTimeout ? call.request.signal : undefined
  }

  protected start(): void {
    const { reply, route } = this.call
    const { timeout, softTimeout } = route.cache.settings
    if (route.hasHandlerTimeout || Math.min(timeout, softTimeout) !== Infinity) this.sessions.guard(reply)
    this.untouched = { reply: copyReply(reply), status: reply.statusCode, headers: reply.raw.getHeaders() }
    changeHooks(reply, (hooks) => ({
      onError: [this.onError, ...hooks.onError],
      onSend: [
        (_request, _reply, payload, next): void => this.beforeHooks(payload, next),
        ...hooks.onSend,
        (_request, _reply, payload, next): void => this.afterHooks(payload, next),
      ],
    }))
    this.interceptSend()
    reply.header('x-cache', 'MISS')
    this.hasClient = true
    if (hasDisconnected(reply)) this.onClose()
    else reply.raw.once('close', () => this.onClose())
    void this.callHandler()
  }

  /**
   * Takes the client away from the handler, and gives a reply to that client with nothing that the handler set.
   * Unless its load has ended, the run goes on, and its response can still be stored.
   */
  takeClient(): FastifyReply {
    const { request, reply } = this.call
    const { untouched } = this
    if (reply === this.reply) {
      if (this.held === undefined) this.sessions.lock(request)
      discard(this.held?.payload)
      if (this.settled || this.controller.signal.aborted) this.phase = 'dropped'
      this.continueOn(replyWithoutClient(reply, this.phase === 'dropped' ? shallowCopy(request) : request))
      divert(reply, this.reply, () => this.client)
    }
    setRawHeaders(reply.raw, untouched.headers)
    reply.raw.statusCode = untouched.status
    this.client = copyReply(untouched.reply)
    return this.client
  }

  protected override sendThrown(error: unknown): void {
    if (this.reply === this.call.reply) this.rethrow(error)
    else super.sendThrown(error)
  }

  protected override settle(outcome: Outcome): void {
    super.settle(outcome)
    if (!this.hasClient) this.controller.abort()
  }

  /** Fastify's `handlerTimeout` answers through the same `send` as the handler. This tells the two apart. */
  private interceptSend(): void {
    const { reply } = this.call
    const { send } = reply
    let timeoutWasSent = false
    reply.send = (payload?: unknown): FastifyReply => {
      const isTimeout =
        !timeoutWasSent && hasTimedOut(this.fastifySignal) && payload === this.fastifySignal?.reason
      timeoutWasSent ||= isTimeout
      // If a stale response or a 503 was already on its way in the handler's place, Fastify has discarded it.
      if (isTimeout && this.reply !== reply) this.takeClient().send(payload)
      else if (isTimeout && !this.settled && !this.keepsClient) {
        // The failed load then answers the client, with this error or with a stale response.
        this.phase = 'dropped'
        this.takeClient()
        this.abort(payload)
      } else if (this.phase === 'dropped') discard(payload)
      else send.call(this.reply, payload)
      return reply
    }
  }

  private onClose(): void {
    if (this.reply !== this.call.reply) return
    this.hasClient = false
    if (this.settled) this.controller.abort()
    else this.timer = setTimeout(() => this.settle(ABSENT), WAIT_AFTER_CLOSE_MS).unref()
  }

  private beforeHooks(payload: unknown, next: Next): void {
    const { reply, route } = this.call
    // The client was taken while this payload was in a `preSerialization` hook.
    if (this.reply !== reply) {
      this.endWithoutClient(payload, () => undefined)
      return
    }
    const send = (): void => {
      this.phase = 'answering'
      // These hooks run again on each hit, so the entry does not depend on what they read.
      untracked(() => next())
    }
    // A second body is the error of an `onSend` hook.
    const isFromHandler = this.response === undefined && !hasTimedOut(this.fastifySignal)
    this.phase = 'sending'
    this.response = undefined
    if (this.failsWith(payload) && !this.keepsClient) {
      this.held = { payload, send }
      return
    }
    const response = isFromHandler ? this.record(payload) : undefined
    this.response = response
    if (response === undefined) this.settle(PRIVATE)
    else {
      const { etag } = response.headers
      if (etag !== undefined) reply.header('etag', etag)
      if (route.settings.cacheControl === undefined) reply.header('age', `${this.recording.age}`)
      // Hooks should see the status that is sent. But a hook that marks responses as private may do so only
      // for a 200, so a route that has such a hook sends no 304 on a miss.
      if (!route.hookMadeResponsePrivate && isNotModified(reply.request, response)) reply.code(304)
    }
    send()
  }

  private afterHooks(payload: unknown, next: Next): void {
    const { reply, route } = this.call
    const { response } = this
    const hasSameStatus = response !== undefined && [response.statusCode, 304].includes(reply.statusCode)
    const isAccepted = hasSameStatus && this.isAccepted(response)
    const isShared = isAccepted && reasonNotToShare(reply, response) === undefined
    if (isShared || !isHandlingError(reply))
      route.settings.cacheControl?.apply(reply, isShared && !this.call.isPerCaller)
    if (hasSameStatus && reply.statusCode === 304) {
      // A compressor's stream is drained, not destroyed, which its plugin would log as an error.
      ;(payload as Partial<Readable> | null | undefined)?.resume?.()
      for (const name of Object.keys(reply.getHeaders())) if (describesBody(name)) reply.removeHeader(name)
      next(null, null)
    } else next()
    // Judged only now, as middleware may add a cookie while the head is being written.
    if (response === undefined || response !== this.response) return
    const passedHooks = hasSameStatus && this.mayShare(reply, response)
    route.hookMadeResponsePrivate ||= !passedHooks
    const stored = passedHooks && isAccepted ? this.recording.toStored(response) : undefined
    if (stored !== undefined && reply.statusCode === 304) route.awaitingRecheck.add(stored)
    this.settle(stored ?? PRIVATE)
  }
}
