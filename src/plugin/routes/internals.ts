// All that cached routes need of Fastify beyond its public interface: a reply's hooks and error state, and the list of routes.
import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'

/** Passes a payload on to the next hook. */
export type Next = (error?: Error | null, payload?: unknown) => void
/** A hook that is given a payload or an error. */
export type Hook = (request: FastifyRequest, reply: FastifyReply, payload: unknown, next: Next) => void
/** The hooks that a reply passes on its way out. */
type ReplyHooks = Record<'preHandler' | 'preSerialization' | 'onError' | 'onSend' | 'onResponse', Hook[]>

type RouteContext = Partial<Record<keyof ReplyHooks, Hook[] | null>>
type RouteConfig = FastifyRequest['routeOptions']['config']

/** The `onSend` hooks of the request's route. Nothing if this version of Fastify keeps them elsewhere. */
export function onSendHooksOf(request: FastifyRequest): readonly Hook[] | undefined {
  const symbol = symbolOf(request, 'fastify.context')
  const context: RouteContext | undefined = symbol && Reflect.get(request, symbol)
  return context?.onSend === null ? [] : context?.onSend
}

/** Whether an error handler has been given this reply. */
export function isHandlingError(reply: FastifyReply): boolean {
  return symbolOf(reply, 'fastify.reply.nextErrorHandler') !== undefined
}

/** Replaces some hooks for this one reply, and for copies that are made of it later. */
export function changeHooks(reply: FastifyReply, change: (hooks: ReplyHooks) => Partial<ReplyHooks>): void {
  const symbol = symbolOf(reply.request, 'fastify.context') as symbol
  const earlierChange = Object.getOwnPropertyDescriptor(reply, symbol)?.get
  let original: RouteContext | undefined
  let changed: RouteContext | undefined
  function get(this: FastifyReply): RouteContext | undefined {
    // `callNotFound` moves the request to another context.
    const context: RouteContext = earlierChange?.call(this) ?? Reflect.get(this.request, symbol)
    if (context === original) return changed
    original = context
    const hooks = new Proxy(context, { get: (_context, name): unknown => Reflect.get(context, name) ?? [] })
    changed = Object.assign(Object.create(context), change(hooks as ReplyHooks))
    return changed
  }
  Object.defineProperty(reply, symbol, { get, configurable: true })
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

/** By description, since the app's Fastify need not be the one that an import from here would find. */
function symbolOf(holder: object, description: string): symbol | undefined {
  return Object.getOwnPropertySymbols(holder).find((symbol) => symbol.description === description)
}
