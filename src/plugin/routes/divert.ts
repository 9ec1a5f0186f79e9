import type { FastifyReply } from 'fastify'
import { COOKIE_METHODS } from './copies.js'
import { changeHooks, type Hook } from './internals.js'
import { beforeCall } from './replies.js'

/** The methods, beside `send`, by which a handler changes its response. */
const WRITERS = [
  'code',
  'status',
  'header',
  'removeHeader',
  'type',
  'trailer',
  'hijack',
  'callNotFound',
  'serializer',
]
const READERS = ['getHeader', 'getHeaders', 'hasHeader']

/**
 * Makes the reply that a handler holds stand for `own`, which leads nowhere. Only the `onResponse` hooks, which get the
 * same object, see what the client was sent.
 */
export function divert(held: FastifyReply, own: FastifyReply, client: () => FastifyReply): void {
  let isLogging = false
  const shown = (): FastifyReply => (isLogging ? client() : own)
  forward(held, [...WRITERS, ...COOKIE_METHODS], () => own)
  forward(held, READERS, shown)
  const status = { set: (code: number) => void own.code(code), configurable: true }
  Object.defineProperty(held, 'statusCode', { ...status, get: () => shown().statusCode })
  const first = (_request: unknown, _reply: unknown, next: () => void): void => {
    isLogging = true
    next()
  }
  const last = (_request: unknown, _reply: unknown, next: () => void): void => {
    // Fastify writes its log line in `next`.
    next()
    isLogging = false
  }
  changeHooks(held, ({ onResponse }) => ({ onResponse: [first, ...onResponse, last] as Hook[] }))
  // Once the client has its head, what is set on the raw response can only be the handler's.
  const { raw } = held
  beforeCall(raw, 'writeHead', () =>
    queueMicrotask(() => {
      const { statusCode } = raw
      Object.defineProperty(raw, 'statusCode', { ...status, get: () => statusCode })
      forward(raw, ['setHeader', 'appendHeader', 'removeHeader'], () => own.raw)
    }),
  )
}

/** Makes these methods of `from` act on another object. */
function forward<T extends object>(from: T, names: readonly string[], to: () => T): void {
  for (const name of names.filter((each) => each in from)) {
    Reflect.set(from, name, (...args: unknown[]): unknown => {
      const result: unknown = Reflect.apply(Reflect.get(to(), name) as () => unknown, to(), args)
      return result === to() ? from : result
    })
  }
}
