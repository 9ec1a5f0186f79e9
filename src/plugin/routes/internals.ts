// All that cached routes need of Fastify beyond its public interface: the hooks of a route's reply, and the list of routes.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'

/** Passes a payload on to the next hook. */
export type Next = (error?: Error | null, payload?: unknown) => void
/** A hook that is given a payload or an error. */
export type Hook = (request: FastifyRequest, reply: FastifyReply, payload: unknown, next: Next) => void
/** The hooks that a reply passes on its way out. */
type ReplyHooks = Record<'preSerialization' | 'onError' | 'onSend', Hook[]>

type RouteContext = Partial<Record<keyof ReplyHooks, Hook[] | null>>
type RouteConfig = FastifyRequest['routeOptions']['config']

/** Whether this version of Fastify keeps a route's hooks where this file looks for them. */
export function isSupported(request: FastifyRequest): boolean {
  return contextOf(request)?.onSend !== undefined
}

/** Whether the request's route has an `onSend` hook. */
export function hasOnSendHooks(request: FastifyRequest): boolean {
  return contextOf(request)?.onSend !== null
}

/** Gives this one reply the hooks that `change` makes of the route's. */
export function changeHooks(reply: FastifyReply, change: (hooks: ReplyHooks) => ReplyHooks): void {
  const { request } = reply
  const symbol = contextSymbol(request) as symbol
  const context: RouteContext = Reflect.get(request, symbol)
  const hooks = change({
    preSerialization: context.preSerialization ?? [],
    onError: context.onError ?? [],
    onSend: context.onSend ?? [],
  })
  const changed: RouteContext = Object.assign(Object.create(context), hooks)
  Object.defineProperty(reply, symbol, {
    get: (): RouteContext => {
      // `callNotFound` moves the request to another context.
      const current: RouteContext = Reflect.get(request, symbol)
      return current === context ? changed : current
    },
  })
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

function contextOf(request: FastifyRequest): RouteContext | undefined {
  const symbol = contextSymbol(request)
  return symbol && Reflect.get(request, symbol)
}

/** By description, since the app's Fastify need not be the one that an import from here would find. */
function contextSymbol(request: FastifyRequest): symbol | undefined {
  return Object.getOwnPropertySymbols(request).find((symbol) => symbol.description === 'fastify.context')
}
