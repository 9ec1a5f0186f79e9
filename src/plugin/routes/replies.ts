// Small things to ask of a reply and its payload.
import type { Readable } from 'node:stream'
import type { FastifyReply } from 'fastify'
import { isResponse } from '../../cache/values/index.js'

/** Whether a payload is a body that is all there, and no stream. */
export function isBuffered(payload: unknown): payload is string | Buffer | null | undefined {
  return payload == null || typeof payload === 'string' || Buffer.isBuffer(payload)
}

/** Whether the client has hung up. An HTTP/2 response shows that only on its stream. */
export function hasDisconnected({ raw }: FastifyReply): boolean {
  return ((raw as { stream?: { destroyed: boolean } }).stream ?? raw).destroyed
}

/** Calls `listener` ahead of each call of the method, on this one object. */
export function beforeCall<T extends object>(target: T, method: keyof T, listener: () => void): void {
  const original = target[method] as (...args: unknown[]) => unknown
  Reflect.set(target, method, function (this: T, ...args: unknown[]): unknown {
    listener()
    return original.apply(this, args)
  })
}

/** Frees the source of a stream that nobody will read. */
export function discard(payload: unknown): void {
  const stream = (isResponse(payload) ? payload.body : payload) as Partial<Readable & ReadableStream> | null
  if (typeof stream?.pipe === 'function') stream.destroy?.()
  else if (typeof stream?.getReader === 'function') stream.cancel?.().catch(() => undefined)
}
