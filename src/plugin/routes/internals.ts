import { type IncomingMessage, ServerResponse } from 'node:http'
import type { Socket } from 'node:net'
import { Writable } from 'node:stream'
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { headersOf } from './recording.js'

/** Passes a payload on to the next hook. */
export type Next = (error?: Error | null, payload?: unknown) => void
export type Hook = (request: FastifyRequest, reply: FastifyReply, payload: unknown, next: Next) => void

type HookName = 'preSerialization' | 'onError' | 'onSend'
type RouteContext = Record<HookName, Hook[] | null>
type RouteConfig = FastifyRequest['routeOptions']['config']

const CONTEXT = 'fastify.context'
const HEADERS = 'fastify.reply.headers'
const IS_ERROR = 'fastify.reply.isError'

/** Whether this version of Fastify keeps its state where this file looks for it. */
export function isSupported(reply: FastifyReply): boolean {
  const context = symbolOf(reply.request, CONTEXT)
  if (context === undefined || Reflect.get(reply, context)?.onSend === undefined) return false
  return symbolOf(reply, HEADERS) !== undefined && symbolOf(reply, IS_ERROR) !== undefined
}

/** For this reply alone, runs the `first` hooks before all of the route's, and `last` after its `onSend`. */
export function surroundHooks(reply: FastifyReply, first: Record<HookName, Hook>, last: Hook): void {
  const symbol = symbolOf(reply.request, CONTEXT) as symbol
  const context: RouteContext = Reflect.get(reply.request, symbol)
  const surrounded: RouteContext = Object.assign(Object.create(context), {
    preSerialization: [first.preSerialization, ...(context.preSerialization ?? [])],
    onError: [first.onError, ...(context.onError ?? [])],
    onSend: [first.onSend, ...(context.onSend ?? []), last],
  })
  Object.defineProperty(reply, symbol, {
    get: (): RouteContext => {
      // `callNotFound` moves the request to another context.
      const current: RouteContext = Reflect.get(reply.request, symbol)
      return current === context ? surrounded : current
    },
  })
}

/** Sends what a handler threw to the error handler, even if it is no `Error`. */
export function sendThrown(reply: FastifyReply, thrown: unknown): void {
  setField(reply, IS_ERROR, true)
  reply.send(thrown)
}

/** A second reply to the same client, in the state that `reply` has now. */
export function copyReply(reply: FastifyReply): FastifyReply {
  const copy = shallowCopy(reply)
  setField(copy, HEADERS, headersOf(reply))
  return copy
}

/** Makes `reply` show the headers of `other`. */
export function shareHeaders(reply: FastifyReply, other: FastifyReply): void {
  setField(reply, HEADERS, Reflect.get(other, symbolOf(other, HEADERS) as symbol))
}

/** A copy of `reply` and of its request that outlives them. What is sent through it goes nowhere. */
export function replyWithoutClient(reply: FastifyReply): FastifyReply {
  const copy = copyReply(reply)
  // The real request ends with its reply: its signal aborts, and under `handlerTimeout` its hooks stop.
  copy.request = shallowCopy(reply.request)
  const raw = new ServerResponse(reply.request.raw as IncomingMessage)
  const sink = new Writable({ write: (_chunk, _encoding, done): void => done() })
  raw.assignSocket(sink as Socket)
  raw.once('finish', () => sink.destroy())
  raw.statusCode = reply.statusCode
  copy.raw = raw
  return copy
}

/** The `config` of every route of the app, whenever and wherever it was declared. */
export function routeConfigs(app: FastifyInstance): RouteConfig[] {
  const configs: RouteConfig[] = []
  const visit = (route: { store: { config: RouteConfig } }): object => {
    configs.push(route.store.config)
    return {}
  }
  // The router puts its own visitor into the options that it prints with. This property keeps ours there.
  const visitor = { get: (): unknown => visit, set: (): void => undefined }
  app.printRoutes(Object.defineProperty({ includeMeta: true }, 'buildPrettyMeta', visitor))
  return configs
}

function shallowCopy<T extends object>(original: T): T {
  return Object.create(Object.getPrototypeOf(original), Object.getOwnPropertyDescriptors(original))
}

/** By description, since the app's Fastify need not be the one that an import from here would find. */
function symbolOf(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === description)
}

function setField(holder: object, description: string, value: unknown): void {
  const symbol = symbolOf(holder, description)
  if (symbol !== undefined) Reflect.set(holder, symbol, value)
}
