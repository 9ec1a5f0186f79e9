// @fastify/swagger passes every route through the app's `transform`. Some transforms hide or move routes, and
// have to see ours. Others convert the app's kind of schema, such as zod's, and throw at our JSON Schema.
// Only running one tells which it is.
import type { FastifyInstance, RouteOptions } from 'fastify'

type Document = (...args: unknown[]) => unknown

/** Keeps the routes that `scope` declares from breaking the app's OpenAPI document. */
export function protectOpenApiDocument(scope: FastifyInstance): void {
  const routes: RouteOptions[] = []
  const useTransform = (route: RouteOptions, used: boolean): void => {
    route.config = Object.assign({}, route.config, { swaggerTransform: used ? undefined : false })
  }
  scope.addHook('onRoute', (route) => {
    routes.push(route)
    // This alone holds for a document that has another name than `app.swagger`.
    useTransform(route, false)
  })

  let owner: { swagger?: Document } | null = scope as object
  while (owner !== null && !Object.hasOwn(owner, 'swagger')) owner = Object.getPrototypeOf(owner)
  const document = owner?.swagger
  if (owner === null || typeof document !== 'function') return
  owner.swagger = function swagger(...args: unknown[]): unknown {
    try {
      for (const route of routes) useTransform(route, true)
      return document.apply(this, args)
    } catch {
      // If our routes were not the cause, the second try throws the same error.
    } finally {
      for (const route of routes) useTransform(route, false)
    }
    return document.apply(this, args)
  }
}
