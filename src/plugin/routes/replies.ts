// Small things to ask of a reply and its payload.
import type { Readable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { isResponse } from '../../cache/values/index.js'

const SOCKET_DETAILS = [
  'encrypted',
  'remoteAddress',
  'remotePort',
  'remoteFamily',
  'localAddress',
  'localPort',
]

/** Whether a payload is a body that is all there, and no stream. */
export function isBuffered(payload: unknown): payload is string | Buffer | null | undefined {
  return payload == null || typeof payload === 'string' || Buffer.isBuffer(payload)
}

/** Whether the client has hung up. An HTTP/2 response shows that only on its stream. */
export function hasDisconnected({ raw }: FastifyReply): boolean {
  return ((raw as { stream?: { destroyed: boolean } }).stream ?? raw).destroyed
}

/** Whether Fastify's `handlerTimeout` has aborted this `request.signal`. */
export function hasTimedOut(signal: AbortSignal | undefined): boolean {
  return signal?.reason?.code === 'FST_ERR_HANDLER_TIMEOUT'
}

const sending = new WeakSet<FastifyReply>()

/** Lets `isAnswered` see an answer from its start. `reply.sent` is false while hooks or an error handler work on one. */
export function watchForAnswer(reply: FastifyReply): void {
  beforeCall(reply, 'send', () => sending.add(reply))
}

/** Whether somebody has begun to answer. */
export function isAnswered(reply: FastifyReply): boolean {
  return reply.sent || sending.has(reply)
}

/** Makes `request.protocol`, `host` and `ip` outlast the client. A socket that has closed no longer tells them. */
export function keepSocketDetails(raw: FastifyRequest['raw']): void {
  const { socket } = raw
  // A real socket keeps its peer's address once it has been asked. That of HTTP/2 is a view of the stream.
  if (socket?.remoteAddress === undefined || raw.httpVersionMajor !== 2) return
  const details = new Map<unknown, unknown>(SOCKET_DETAILS.map((name) => [name, Reflect.get(socket, name)]))
  const value = new Proxy(socket, {
    get: (_socket, name): unknown => details.get(name) ?? Reflect.get(socket, name),
  })
  Object.defineProperty(raw, 'socket', { value, configurable: true })
}

/** Calls `listener` ahead of each call of the method, on this one object. */
export function beforeCall<T extends object>(
  target: T,
  method: keyof T,
  listener: (first: unknown) => void,
): void {
  const original = target[method] as (...args: unknown[]) => unknown
  Reflect.set(target, method, function (this: T, ...args: unknown[]): unknown {
    listener(args[0])
    return original.apply(this, args)
  })
}

/** Frees the source of a stream that nobody will read. */
export function discard(payload: unknown): void {
  const stream = (isResponse(payload) ? payload.body : payload) as Partial<Readable & ReadableStream> | null
  if (typeof stream?.pipe === 'function') stream.destroy?.()
  else if (typeof stream?.getReader === 'function') stream.cancel?.().catch(() => undefined)
}
