// Copies that share nothing changeable with what they were made from.
import { type IncomingMessage, type OutgoingHttpHeaders, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Writable } from 'node:stream'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { copyOfText } from '../../cache/values/index.js'

/** What @fastify/cookie adds to a reply. */
export const COOKIE_METHODS: readonly string[] = ['setCookie', 'cookie', 'clearCookie']

/** The value as text in memory of its own. */
export function copyAsText(value: unknown): string {
  return copyOfText(String(value))
}

/** An object of the same class with the same properties. */
export function shallowCopy<T extends object>(original: T): T {
  return Object.create(Object.getPrototypeOf(original), Object.getOwnPropertyDescriptors(original))
}

/** A second reply to the same client. Headers and cookies that are set on one do not show on the other. */
export function copyReply(reply: FastifyReply): FastifyReply {
  const copy = shallowCopy(reply)
  // Fastify and its plugins collect what they will send under symbols.
  for (const symbol of Object.getOwnPropertySymbols(reply)) {
    const { value, writable } = Object.getOwnPropertyDescriptor(reply, symbol) as PropertyDescriptor
    if (!writable) continue
    if (value instanceof Map) Reflect.set(copy, symbol, new Map(value))
    else if (isPlain(value)) Reflect.set(copy, symbol, copyData(value, 2))
  }
  return copy
}

/** A copy of `reply` that outlives its client. What is sent through it goes nowhere. */
export function replyWithoutClient(reply: FastifyReply, request: FastifyRequest): FastifyReply {
  const raw = new ServerResponse(request.raw as IncomingMessage)
  const sink = new Writable({ write: (_chunk, _encoding, done): void => done() })
  raw.assignSocket(sink as Socket)
  raw.once('finish', () => sink.destroy())
  raw.statusCode = reply.statusCode
  setRawHeaders(raw, reply.raw.getHeaders())
  const copy = Object.assign(copyReply(reply), { request, raw })
  // @fastify/cookie would write the header in its `onSend` hook.
  for (const name of COOKIE_METHODS) {
    if (name in copy) Reflect.set(copy, name, (): FastifyReply => copy.header('set-cookie', 'unsent'))
  }
  return copy
}

/** Gives a response these headers and no others. */
export function setRawHeaders(raw: FastifyReply['raw'], headers: OutgoingHttpHeaders): void {
  for (const name of raw.getHeaderNames()) raw.removeHeader(name)
  for (const [name, value] of Object.entries(headers)) {
    if (value !== undefined && !name.startsWith(':')) raw.setHeader(name, value)
  }
}

/** Gives a function that tells whether a property of the reply or its request has been set since this call. */
export function watchFields(reply: FastifyReply): () => boolean {
  // `user` has a rule of its own, and the run itself sets `signal` and wraps methods.
  const fieldsOf = (holder: object): [string, unknown][] =>
    ownEntries(holder).filter(
      ([name, value]) => name !== 'user' && name !== 'signal' && typeof value !== 'function',
    )
  const before = [reply.request, reply].map((holder) => ({ holder, fields: new Map(fieldsOf(holder)) }))
  return () =>
    before.some(({ holder, fields }) =>
      fieldsOf(holder).some(([name, value]) => !Object.is(fields.get(name), value)),
    )
}

/** Copies plain objects and arrays, `depth` levels down. Anything else is shared. */
export function copyData<T>(value: T, depth: number): T {
  if (depth === 0 || !isPlain(value)) return value
  if (Array.isArray(value)) return value.map((item) => copyData(item, depth - 1)) as T
  const copy = shallowCopy(value)
  for (const [name, item] of Object.entries(value)) Reflect.set(copy, name, copyData(item, depth - 1))
  return copy
}

/** Whether the value is an array or an object of no class. */
export function isPlain(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false
  const prototype = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === Array.prototype || prototype === null
}

/** An object's own properties, without calling a getter. */
export function ownEntries(holder: object): [string, unknown][] {
  return Object.entries(Object.getOwnPropertyDescriptors(holder)).map(([name, { value }]) => [name, value])
}
