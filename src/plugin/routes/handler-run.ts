import type { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { ABSENT, type Cache } from '../../cache/index.js'
import { isResponse, isThenable } from '../../cache/values/index.js'
import { copyReply, type Next, sendThrown, shareHeaders, surroundHooks } from './internals.js'
import { Recording } from './recording.js'
import { type CachedResponse, describesBody, isNotModified, type StoredResponse } from './response.js'

export type Handler = (request: FastifyRequest, reply: FastifyReply) => unknown

/** What a run gives when its response is for its own client alone. */
export const PRIVATE: unique symbol = Symbol('private')

/** `ABSENT`: there was no response, so a request that was waiting takes over. */
export type Outcome = StoredResponse | typeof PRIVATE | typeof ABSENT

/** A handler may give up in silence when its client leaves. Others wait this long to see if it has. */
const PATIENCE_MS = 10_000
/** With no `timeout`, a refresh that hangs has no client to leave it, and later misses would join it for ever. */
const LONGEST_REFRESH_MS = 60_000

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
 * One run of a route's handler, as the loader of a load.
 *
 * The handler's response takes its usual way to its client, and is looked at twice. Before the `onSend`
 * hooks it is recorded, since they run again on each hit. After them it is judged, since only then are all
 * cookies there. A 5xx is held at the first point, until the load has said if a stale response replaces it.
 */
export class HandlerRun {
  readonly outcome: Promise<Outcome>
  /** Whether the handler's own response is on its way, so that no other can be sent. */
  answering = false
  /** Sends the 5xx that is being held. */
  release: (() => void) | undefined = undefined
  private resolve!: (outcome: Outcome) => void
  private reject!: (error: unknown) => void
  private readonly spare: FastifyReply
  private readonly recording: Recording
  private readonly controller = new AbortController()
  private response: CachedResponse | undefined = undefined
  private payload: unknown = undefined
  private thrown: { error: unknown } | undefined = undefined
  private patience: ReturnType<typeof setTimeout> | undefined = undefined
  /** Whether `reply.send` has been called. */
  private sending = false
  /** Whether the outcome is known. */
  private settled = false
  /** Whether the response has ended or its client has left. */
  private closed = false
  /** Whether the client has been given another answer. */
  private replaced = false

  constructor(
    private readonly cache: Cache<StoredResponse>,
    private readonly reply: FastifyReply,
    /** The entry's id and key together. */
    private readonly address: string,
    /** In a background refresh: the real reply, which has the stale response. */
    private readonly behind: FastifyReply | undefined,
  ) {
    this.outcome = new Promise((resolve, reject) => {
      this.resolve = resolve
      this.reject = reject
    })
    this.spare = copyReply(reply)
    this.recording = new Recording(reply)
  }

  /** Calls the handler and treats its result as Fastify does. `timeout` aborts when the load is given up. */
  start(handler: Handler, timeout: AbortSignal): void {
    const { reply } = this
    if (reply.sent || timeout.aborted) {
      this.settle(ABSENT)
      return
    }
    this.watchReply()
    this.watchClient(timeout)
    if (this.behind !== undefined && this.cache.settings.timeout === Infinity) {
      this.patience = setTimeout(() => this.abandonRefresh(), LONGEST_REFRESH_MS).unref()
    }
    const failed = (error: unknown): void => {
      if (this.sending || reply.sent) reply.log.error({ err: error }, 'The handler failed after its reply')
      else sendThrown(reply, error)
    }
    try {
      const result = handler.call(reply.server, reply.request, reply)
      if (isThenable(result)) {
        Promise.resolve(result)
          .then((payload) => this.send(payload))
          .catch(failed)
      } else if (result !== undefined) this.send(result)
    } catch (error) {
      failed(error)
    }
  }

  /** Takes the client away from the handler. Gives a reply to it that has nothing of the handler's. */
  replace(): FastifyReply {
    const { reply, spare } = this
    this.replaced = true
    discard(this.payload)
    for (const name of reply.raw.getHeaderNames()) reply.raw.removeHeader(name)
    for (const name of MUTATORS) reply[name] = (): FastifyReply => reply
    // `onResponse` hooks get the first reply.
    shareHeaders(reply, spare)
    return spare
  }

  private send(payload: unknown): void {
    const { reply } = this
    if (this.replaced) discard(payload)
    if (this.sending || reply.sent || reply.raw.headersSent) return
    // A handler that returns nothing to a client that has left has given up: that is no empty response.
    const gaveUp =
      payload === undefined && reply.statusCode === 200 && (this.closed || this.behind !== undefined)
    if (gaveUp) this.settle(ABSENT)
    else reply.send(payload)
  }

  private watchReply(): void {
    const { reply } = this
    surroundHooks(
      reply,
      {
        preSerialization: (_request, _reply, _payload, next): void => {
          this.sending = true
          this.recording.endOfHandler()
          next()
        },
        onError: (_request, _reply, error, next): void => {
          this.sending = true
          this.thrown = { error }
          if (!this.replaced) next()
        },
        onSend: (_request, _reply, payload, next): void => this.beforeHooks(payload, next),
      },
      (_request, _reply, payload, next): void => this.afterHooks(payload, next),
    )
    reply.header('x-cache', 'MISS')
    // The ways to answer that pass no `onSend` hook of this route.
    const leave = (): void => {
      this.answering = true
      this.settle(PRIVATE)
    }
    before(reply, 'hijack', leave)
    before(reply, 'callNotFound', leave)
    before(reply.raw, 'writeHead', () => {
      if (!this.sending) leave()
      // When `onSend` hooks keep failing, Fastify writes the error without them.
      else queueMicrotask(() => this.settled || leave())
    })
  }

  /** Others may be waiting for the handler, so its `request.signal` outlasts its own client. */
  private watchClient(timeout: AbortSignal): void {
    const { reply, controller } = this
    Object.defineProperty(reply.request, 'signal', { value: controller.signal, configurable: true })
    timeout.addEventListener('abort', () => controller.abort(timeout.reason))
    const onClose = (): void => {
      this.closed = true
      if (this.settled) controller.abort()
      else this.patience = setTimeout(() => this.settle(ABSENT), PATIENCE_MS).unref()
    }
    if (hasLeft(reply)) onClose()
    else reply.raw.once('close', onClose)
  }

  private abandonRefresh(): void {
    const error = new Error(
      `${this.cache.label}: a refresh gave no response in ${LONGEST_REFRESH_MS} ms. Set timeout for another limit.`,
    )
    this.reject(error)
    this.controller.abort(error)
  }

  private beforeHooks(payload: unknown, next: Next): void {
    const { reply } = this
    this.sending = true
    this.payload = payload
    this.response = undefined
    if (this.replaced) {
      discard(payload)
      return
    }
    const isWhole = payload == null || typeof payload === 'string' || Buffer.isBuffer(payload)
    const proceed = (): void => {
      this.answering = true
      if (isWhole || this.behind === undefined) next()
      else {
        discard(payload)
        next(null, '')
      }
    }
    const status = isResponse(payload) ? payload.status : reply.statusCode
    if (status >= 500 && !this.settled) {
      this.answering = false
      this.release = proceed
      this.reject(this.thrown?.error ?? new Error(`${this.cache.label}: the handler answered ${status}`))
      this.settle(PRIVATE)
      if (this.behind !== undefined) proceed()
      return
    }
    if (!isWhole) {
      this.cache.warnOnce('stream', 'a stream or a Response is not stored. Send a string, Buffer or object.')
    } else if (this.thrown === undefined) this.response = this.recording.capture(payload ?? null)
    if (this.response === undefined) this.settle(PRIVATE)
    else {
      const { etag } = this.response.headers
      if (etag !== undefined) reply.header('etag', etag)
      reply.header('age', '0')
    }
    proceed()
  }

  private afterHooks(payload: unknown, next: Next): void {
    const { reply, response, recording } = this
    if (
      response !== undefined &&
      recording.allowsSharing(response) &&
      isNotModified(reply.request, response)
    ) {
      // A compressor's stream is drained, not destroyed, which its plugin would log as an error.
      ;(payload as Partial<Readable> | null | undefined)?.resume?.()
      for (const name of Object.keys(reply.getHeaders())) if (describesBody(name)) reply.removeHeader(name)
      reply.code(304)
      next(null, null)
    } else next()
    // Judged only now, as middleware may add a cookie while the head is being written.
    if (response === undefined || response !== this.response) return
    if (!recording.allowsSharing(response) || this.behind?.hasHeader('set-cookie')) this.settle(PRIVATE)
    else this.settle(recording.toStored(response, this.address))
  }

  private settle(outcome: Outcome): void {
    this.settled = true
    clearTimeout(this.patience)
    this.resolve(outcome)
    if (this.closed) this.controller.abort()
  }
}

/** Whether the client has hung up. An HTTP/2 response shows that only on its stream. */
export function hasLeft({ raw }: FastifyReply): boolean {
  return ((raw as { stream?: { destroyed: boolean } }).stream ?? raw).destroyed
}

/** Calls `listener` ahead of each call of the method, on this one object. */
function before<T extends object>(target: T, method: keyof T, listener: () => void): void {
  const original = target[method] as (...args: unknown[]) => unknown
  Reflect.set(target, method, function (this: T, ...args: unknown[]): unknown {
    listener()
    return original.apply(this, args)
  })
}

/** Frees the source of a stream that nobody will read. */
function discard(payload: unknown): void {
  const stream = (isResponse(payload) ? payload.body : payload) as Partial<Readable & ReadableStream> | null
  if (typeof stream?.pipe === 'function') stream.destroy?.()
  else if (typeof stream?.getReader === 'function') stream.cancel?.().catch(() => undefined)
}
