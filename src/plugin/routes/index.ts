import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { CacheConfigError, type Duration } from '../../cache/options/index.js'
import type { Handler } from './handler-run.js'
import { checkNoRouteIsMissed, MARK, wantsCache } from './missed-routes.js'
import type { RouteCacheOptions } from './options.js'
import { RouteCache } from './route-cache.js'

export type { RouteCacheOptions } from './options.js'
export type { CachedResponse } from './response.js'

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Caches the route's GET and HEAD responses. A duration, such as `'30s'`, is short for `{ ttl }`. */
    cache?: Duration | RouteCacheOptions | false
  }
}

/** Caches each route with `config.cache` that is declared from now on. Other routes are not touched. */
export function registerRouteCaching(app: FastifyInstance): void {
  const caches: RouteCache[] = []
  const latestByPath = new Map<string, RouteCache>()

  app.addHook('onRoute', (route) => {
    if (!wantsCache(route.config)) return
    // Under a prefix, one GET route serves the path with and without a final slash, and has two HEAD routes.
    const path = route.url.replace(/\/$/, '')
    let cache = isAutomaticHead(route) ? latestByPath.get(path) : undefined
    if (cache === undefined) {
      cache = new RouteCache(methodOf(route), route.url, route.constraints ?? {}, route.config?.cache)
      caches.push(cache)
      latestByPath.set(path, cache)
    }
    route.handler = cachedHandler(cache, route.handler as Handler)
    route.config = Object.assign({ [MARK]: true }, route.config)
  })
  app.addHook('onReady', async () => checkNoRouteIsMissed(app))
  app.addHook('onClose', async () => {
    for (const { cache } of caches) cache.clearLocally()
  })
}

function cachedHandler(cache: RouteCache, handler: Handler): Handler {
  const cached = (request: FastifyRequest, reply: FastifyReply): unknown =>
    cache.handle(handler, request, reply)
  // Tracers name their spans after the handler.
  return Object.defineProperty(cached, 'name', { value: handler.name })
}

function methodOf(route: RouteOptions): 'GET' | 'HEAD' {
  const methods = [route.method].flat()
  if (methods.includes('GET')) return 'GET'
  if (methods.includes('HEAD')) return 'HEAD'
  throw new CacheConfigError(
    `${methods} ${route.url}: only GET and HEAD responses can be cached. Remove config.cache from this route.`,
  )
}

/** Fastify marks the HEAD route that it adds, in all of version 5, only by the hook that drops the body. */
function isAutomaticHead(route: RouteOptions): boolean {
  return (
    route.method === 'HEAD' && [route.onSend].flat().some((hook) => hook?.name === 'headRouteOnSendHandler')
  )
}
