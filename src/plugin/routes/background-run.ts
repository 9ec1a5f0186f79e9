import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Writable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { ABSENT } from '../../cache/index.js'
import { copyReply, shallowCopy } from './copies.js'
import { HandlerRun, PRIVATE } from './handler-run.js'
import { changeHooks, type Next } from './internals.js'
import { beforeCall, discard, hasDisconnected } from './replies.js'
import type { RouteCall } from './route-call.js'
import { SessionCopies } from './session-copies.js'

/** With no `timeout`, a run that hangs has no client to leave it. */
const LONGEST_RUN_MS = 60_000

/**
 * A run of the handler with no client, behind a request that is answered from the cache.
 *
 * It cannot reach that client. It starts once the client's headers are written. It has copies of the request,
 * the reply and any session. And it ends where the body is made: `onSend` and `onError` hooks, which save
 * sessions and end spans, do not run.
 */
export abstract class BackgroundRun extends HandlerRun {
  protected hasClient = false
  protected readonly sessions: SessionCopies

  /** Must be made before the stored response is put on the client's reply. */
  constructor(call: RouteCall) {
    super(call, replyWithoutClient(call.reply))
    const { request } = this.reply
    this.sessions = new SessionCopies(request, request.raw)
  }

  /** Takes the serialized body, and ends the reply with `next`, for a handler that awaits it. */
  protected abstract onBody(payload: unknown, next: () => void): void

  start(timeout: AbortSignal): void {
    const { route, reply: real } = this.call
    if (route.cache.settings.timeout === Infinity)
      this.timer = setTimeout(() => this.abandon(), LONGEST_RUN_MS).unref()
    const sent = new Promise<void>((resolve) => {
      if (real.raw.headersSent || hasDisconnected(real)) return resolve()
      beforeCall(real.raw, 'writeHead', resolve)
      real.raw.once('close', resolve)
    })
    // The client's response goes out first, even if the handler begins with long synchronous work.
    void sent.then(() => setImmediate(() => this.begin(timeout)))
  }

  protected sendThrown(error: unknown): void {
    // `send` would take anything but an Error for a body.
    const fields = typeof error === 'object' ? error : { message: String(error) }
    this.reply.send(error instanceof Error ? error : Object.assign(new Error(), fields))
  }

  private begin(timeout: AbortSignal): void {
    if (this.settled || timeout.aborted) {
      this.settle(ABSENT)
      return
    }
    changeHooks(this.reply, ({ preSerialization }) => ({
      preSerialization: [this.onPayload, ...preSerialization],
      onError: [this.onError],
      onSend: [(_request, _reply, payload, next): void => this.end(payload, next)],
    }))
    this.sessions.guardDuring(() => Promise.allSettled([this.callHandler(timeout), this.outcome]))
  }

  private end(payload: unknown, next: Next): void {
    this.phase = 'answering'
    discard(payload)
    if (this.failsWith(payload)) next(null, '')
    else this.onBody(payload, () => next(null, ''))
    this.settle(PRIVATE)
  }

  private abandon(): void {
    const error = new Error(
      `${this.call.route.cache.label}: a background run gave no response in ${LONGEST_RUN_MS} ms. Set timeout for another limit.`,
    )
    this.fail(error)
    this.controller.abort(error)
  }
}

/** A copy of `reply` and of its request that outlives them. What is sent through it goes nowhere. */
function replyWithoutClient(reply: FastifyReply): FastifyReply {
  const copy = copyReply(reply)
  copy.request = shallowCopy(reply.request)
  copy.request.raw = Object.create(reply.request.raw)
  const raw = new ServerResponse(copy.request.raw as IncomingMessage)
  const sink = new Writable({ write: (_chunk, _encoding, done): void => done() })
  raw.assignSocket(sink as Socket)
  raw.once('finish', () => sink.destroy())
  raw.statusCode = reply.statusCode
  for (const [name, value] of Object.entries(reply.raw.getHeaders())) {
    if (value !== undefined && !name.startsWith(':')) raw.setHeader(name, value)
  }
  copy.raw = raw
  // The not-found handler has hooks of its own.
  copy.callNotFound = (): FastifyReply => copy.code(404).send()
  // @fastify/cookie would write the header in its `onSend` hook.
  for (const name of ['setCookie', 'cookie', 'clearCookie']) {
    if (name in copy) Reflect.set(copy, name, (): FastifyReply => copy.header('set-cookie', 'unsent'))
  }
  return copy
}
