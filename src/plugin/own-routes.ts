// The plugin's routes live in someone else's app. This keeps each from changing how the other behaves.
import { STATUS_CODES } from 'node:http'
import type { FastifyInstance, FastifyReply, RegisterOptions, RouteOptions } from 'fastify'
import { CacheConfigError } from '../cache/options/index.js'
import { OWNER, type ScopeOptions } from './options.js'
import { protectOpenApiDocument } from './swagger.js'

/** The schema of a route that is no part of the API that @fastify/swagger describes. */
export const HIDDEN: object = { hide: true }

/** A request that one of the plugin's routes turns down. */
export class Refusal extends Error {
  constructor(
    readonly statusCode: 400 | 401 | 403,
    message: string,
  ) {
    super(message)
  }
}

/** Fastify's shape for an error. */
export function errorBody(statusCode: number, message: string): object {
  return { statusCode, error: STATUS_CODES[statusCode], message }
}

/** Sends text, so that no serializer or `preSerialization` hook of the app reshapes the answer. */
export function sendJson(reply: FastifyReply, statusCode: number, body: object): FastifyReply {
  return reply
    .code(statusCode)
    .header('cache-control', 'no-store')
    .type('application/json; charset=utf-8')
    .send(JSON.stringify(body))
}

/**
 * Runs `add` in a scope of its own, whose hooks and parsers do not reach the app's routes. If the app has one
 * of the same routes, or declares it later, the error ends with `remedy`.
 */
export async function addOwnRoutes(
  app: FastifyInstance,
  options: ScopeOptions,
  remedy: string,
  add: (scope: FastifyInstance) => void,
): Promise<void> {
  const taken = new Set<string>()
  const clash = (route: string): Error =>
    new CacheConfigError(`${OWNER}: the app and the plugin both declare ${route}. ${remedy}`)

  await app.register(async function memoRoutes(scope: FastifyInstance): Promise<void> {
    // The schemas only describe the routes. The app's compilers may not read JSON Schema at all, and
    // Fastify's own drops unknown fields, which would turn a misspelt `dryRun` into a delete.
    scope.setValidatorCompiler(() => () => true)
    scope.setSerializerCompiler(() => (body) => JSON.stringify(body))
    scope.setErrorHandler((error, request, reply) => {
      if (!(error instanceof Refusal)) throw error
      if (error.statusCode !== 400)
        request.log.warn({ ip: request.ip, url: request.routeOptions.url }, error.message)
      if (error.statusCode === 401) reply.header('www-authenticate', 'Bearer')
      return sendJson(reply, error.statusCode, errorBody(error.statusCode, error.message))
    })
    scope.addHook('onRoute', (route) => {
      for (const method of methodsOf(route)) {
        if (app.hasRoute({ method, url: route.url })) throw clash(`${method} ${route.url}`)
        taken.add(`${method} ${route.url}`)
      }
    })
    protectOpenApiDocument(scope)
    add(scope)
  }, options as RegisterOptions)

  // The scopes around the plugin's own share its router. Each is the prototype of the one within it.
  for (let outer = app; outer?.addHook !== undefined; outer = Object.getPrototypeOf(outer)) {
    outer.addHook('onRoute', (route) => {
      const method = methodsOf(route).find((each) => taken.has(`${each} ${route.url}`))
      if (method !== undefined) throw clash(`${method} ${route.url}`)
    })
  }
}

/** Declares a route, and lets it answer with a slash at the end of its URL too. */
export function addWithFinalSlash(scope: FastifyInstance, route: RouteOptions): void {
  // A list of hooks for each, since other plugins add to it in place.
  const copy = (): RouteOptions => ({ ...route, preHandler: [route.preHandler ?? []].flat() })
  scope.route(copy())
  if (route.url.endsWith('/')) return
  // An empty parameter stands for the slash. Unlike a plain URL, it gives way to a route that the app has
  // there, and is no duplicate under `ignoreTrailingSlash`.
  scope.route({ ...copy(), url: `${route.url}/:end(^$)`, schema: HIDDEN })
}

/** The methods on which a route can clash. Fastify settles HEAD, and routes with constraints, by itself. */
function methodsOf(route: RouteOptions): string[] {
  if (Object.keys(route.constraints ?? {}).length > 0) return []
  return [route.method].flat().filter((method) => method !== 'HEAD')
}
