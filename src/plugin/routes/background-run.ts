import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Writable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { ABSENT } from '../../cache/index.js'
import { copyReply, shallowCopy } from './copies.js'
import { before, discard, HandlerRun, hasLeft, PRIVATE, type Visit } from './handler-run.js'
import { changeHooks, type Next } from './internals.js'
import type { StoredResponse } from './response.js'
import { isSession, SessionCopy } from './session-copy.js'

/** With no `timeout`, a run that hangs has no client to leave it. */
const LONGEST_RUN_MS = 60_000

/**
 * A run of the handler with no client, behind a request that is answered from the cache.
 *
 * It cannot reach that client. It starts once the client's headers are written. It has copies of the request,
 * the reply and any session. And it ends where the body is made: `onSend` and `onError` hooks, which save
 * sessions and end spans, do not run. What they would have said of the response is taken from the client's reply.
 */
export class BackgroundRun extends HandlerRun {
  private readonly sessions: SessionCopy[]
  /** The properties of the request and the reply when the handler began, if the route has `onSend` hooks. */
  private marks: Map<string, unknown>[] | undefined = undefined

  /** Must be made before the stored response is put on the client's reply. */
  constructor(
    visit: Visit,
    /** The entry's id and key together. */
    private readonly address: string,
    /** The response that the client gets. */
    private readonly served: StoredResponse | undefined,
  ) {
    super(visit, replyWithoutClient(visit.reply))
    const { request } = this.reply
    this.sessions = [...detachSessions(request), ...detachSessions(request.raw)]
  }

  protected get hasClient(): boolean {
    return false
  }

  start(timeout: AbortSignal): void {
    const { route, reply: real } = this.visit
    if (route.cache.settings.timeout === Infinity)
      this.timer = setTimeout(() => this.abandon(), LONGEST_RUN_MS).unref()
    const sent = new Promise<void>((resolve) => {
      if (real.raw.headersSent || hasLeft(real)) return resolve()
      before(real.raw, 'writeHead', resolve)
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
    changeHooks(this.reply, ({ preSerialization, onSend }) => {
      if (onSend.length > 0) this.marks = this.currentMarks()
      return {
        preSerialization: [this.onPayload, ...preSerialization],
        onError: [this.onError],
        onSend: [(_request, _reply, payload, next): void => this.end(payload, next)],
      }
    })
    this.callHandler(timeout)
  }

  private end(payload: unknown, next: Next): void {
    const { reply, visit } = this
    this.phase = 'answering'
    const response = this.failsWith(payload) ? undefined : this.record(payload)
    discard(payload)
    // Ends the reply, for a handler that awaits it. Only then does it show its trailers.
    next(null, '')
    if (response === undefined) return
    if (this.leftSomethingToHooks()) {
      visit.route.cache.warnOnce(
        'background',
        'the handler changes its session, request or reply, so it cannot run in the background. Move that to a hook.',
      )
    } else if (this.mayShare(reply, response) && this.mayShare(visit.reply, response)) {
      const stored = this.recording.toStored(response, this.address, this.served?.vary)
      if (this.marks !== undefined) visit.route.judgeOnFirstHit(stored)
      this.settle(stored)
    }
    this.settle(PRIVATE)
  }

  /** Whether the handler did something that an `onSend` hook might have turned into a cookie. */
  private leftSomethingToHooks(): boolean {
    const { marks, sessions } = this
    if (sessions.some(({ changed }) => changed)) return true
    if (marks === undefined) return false
    return this.currentMarks().some((now, at) =>
      [...now].some(([name, value]) => !Object.is(marks[at].get(name), value)),
    )
  }

  private currentMarks(): Map<string, unknown>[] {
    // `user` has a rule of its own, and the run itself sets `signal` and wraps methods.
    const isMark = ([name, value]: [string, unknown]): boolean =>
      name !== 'user' && name !== 'signal' && typeof value !== 'function'
    return [this.reply.request, this.reply].map((holder) => new Map(fieldsOf(holder).filter(isMark)))
  }

  private abandon(): void {
    const error = new Error(
      `${this.visit.route.cache.label}: a background run gave no response in ${LONGEST_RUN_MS} ms. Set timeout for another limit.`,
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
  const raw = new ServerResponse(reply.request.raw as IncomingMessage)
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

/** Puts a copy in the place of each session that a request has. */
function detachSessions(request: object): SessionCopy[] {
  const fields = new Map([...fieldsOf(request), ['session', Reflect.get(request, 'session')]])
  return [...fields].flatMap(([name, value]) => {
    if (!isSession(name, value)) return []
    const copy = new SessionCopy(value)
    Object.defineProperty(request, name, {
      value: copy.standIn,
      writable: true,
      enumerable: true,
      configurable: true,
    })
    return copy
  })
}

/** An object's own properties, without calling a getter. */
function fieldsOf(holder: object): [string, unknown][] {
  return Object.entries(Object.getOwnPropertyDescriptors(holder)).map(([name, { value }]) => [name, value])
}
