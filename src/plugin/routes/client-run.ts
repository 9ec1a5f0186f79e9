import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { ABSENT } from '../../cache/index.js'
import { untracked } from '../../cache/process/index.js'
import { copyReply } from './copies.js'
import { HandlerRun, type Outcome, PRIVATE } from './handler-run.js'
import { changeHooks, type Next } from './internals.js'
import { discard, hasDisconnected } from './replies.js'
import { type CachedResponse, describesBody, isNotModified } from './response.js'
import type { RouteCall } from './route-call.js'
import { guardSessions, sessionsOf } from './session-guard.js'

/** A handler may give up in silence when its client leaves. Others wait this long to see if it has. */
const WAIT_AFTER_CLOSE_MS = 10_000

/** The methods through which a handler that is too late could disturb the answer given in its place. */
const MUTATORS = [
  'send',
  'code',
  'status',
  'header',
  'removeHeader',
  'type',
  'hijack',
  'callNotFound',
] as const

/**
 * A run of the handler with a client's own request and reply.
 *
 * The response takes its usual way to that client, and is looked at twice. Before the `onSend` hooks it is
 * recorded, since they run again on each hit. After them it is judged, since only then are all cookies there.
 * A 5xx is held at the first point, until the load has said if a stale response replaces it.
 */
export class ClientRun extends HandlerRun {
  /** Sends the 5xx that is being held. */
  release: (() => void) | undefined = undefined
  protected hasClient = true
  private response: CachedResponse | undefined = undefined
  private payload: unknown = undefined
  private readonly cleanReply: FastifyReply

  constructor(
    call: RouteCall,
    private readonly idAndKey: string,
    /** Rejects the promise that Fastify has from the route's handler. */
    protected readonly sendThrown: (error: unknown) => void,
  ) {
    const cleanReply = copyReply(call.reply)
    super(call, call.reply)
    this.cleanReply = cleanReply
  }

  start(timeout: AbortSignal): void {
    const { reply } = this
    if (reply.sent || timeout.aborted) {
      this.settle(ABSENT)
      return
    }
    changeHooks(reply, (hooks) => ({
      preSerialization: [this.onPayload, ...hooks.preSerialization],
      onError: [this.onError, ...hooks.onError],
      onSend: [
        (_request, _reply, payload, next): void => this.beforeHooks(payload, next),
        ...hooks.onSend,
        (_request, _reply, payload, next): void => this.afterHooks(payload, next),
      ],
    }))
    reply.header('x-cache', 'MISS')
    if (hasDisconnected(reply)) this.onClose()
    else reply.raw.once('close', () => this.onClose())
    // At `timeout` the client is answered, and the handler goes on without it.
    const holders =
      this.call.route.cache.settings.timeout === Infinity ? [] : [reply.request, reply.request.raw]
    const sessions = holders.flatMap(sessionsOf).map(([, session]) => session)
    guardSessions(
      sessions,
      () => this.phase === 'dropped',
      () => Promise.allSettled([this.callHandler(timeout), this.outcome]),
    )
  }

  /** Cuts the handler off from its client, and gives a reply to that client with nothing that the handler set. */
  replace(): FastifyReply {
    const { reply, cleanReply } = this
    this.phase = 'dropped'
    discard(this.payload)
    for (const name of reply.raw.getHeaderNames()) reply.raw.removeHeader(name)
    for (const name of MUTATORS) reply[name] = (): FastifyReply => reply
    // `onResponse` hooks get the first reply.
    for (const name of ['getHeader', 'getHeaders', 'hasHeader'] as const) {
      Reflect.set(reply, name, cleanReply[name].bind(cleanReply))
    }
    return cleanReply
  }

  protected override settle(outcome: Outcome): void {
    super.settle(outcome)
    if (!this.hasClient) this.controller.abort()
  }

  private onClose(): void {
    this.hasClient = false
    if (this.settled) this.controller.abort()
    else this.timer = setTimeout(() => this.settle(ABSENT), WAIT_AFTER_CLOSE_MS).unref()
  }

  private beforeHooks(payload: unknown, next: Next): void {
    if (this.phase === 'dropped') {
      discard(payload)
      return
    }
    const { reply } = this
    const proceed = (): void => {
      this.phase = 'answering'
      // These hooks run again on each hit, so the entry does not depend on what they read.
      untracked(() => next())
    }
    this.phase = 'sending'
    this.payload = payload
    this.response = undefined
    if (this.failsWith(payload)) {
      this.release = proceed
      return
    }
    const response = this.record(payload)
    this.response = response
    if (response !== undefined) {
      const { etag } = response.headers
      if (etag !== undefined) reply.header('etag', etag)
      reply.header('age', `${this.recording.age}`)
      // Hooks should see the status that is sent. But a hook that marks responses as private may do so only
      // for a 200, so a route that has such a hook sends no 304 on a miss.
      if (!this.call.route.hookMadeResponsePrivate && isNotModified(reply.request, response)) reply.code(304)
    }
    proceed()
  }

  private afterHooks(payload: unknown, next: Next): void {
    const { reply, response } = this
    if (response !== undefined && reply.statusCode === 304) {
      // A compressor's stream is drained, not destroyed, which its plugin would log as an error.
      ;(payload as Partial<Readable> | null | undefined)?.resume?.()
      for (const name of Object.keys(reply.getHeaders())) if (describesBody(name)) reply.removeHeader(name)
      next(null, null)
    } else next()
    // Judged only now, as middleware may add a cookie while the head is being written.
    if (response === undefined || response !== this.response) return
    const sameStatus = reply.statusCode === response.statusCode || reply.statusCode === 304
    if (sameStatus && this.mayShare(reply, response)) {
      const stored = this.recording.toStored(response, this.idAndKey)
      if (reply.statusCode === 304) this.call.route.recheckOnFirstHit(stored)
      this.settle(stored)
    } else {
      this.call.route.hookMadeResponsePrivate = true
      this.settle(PRIVATE)
    }
  }
}
