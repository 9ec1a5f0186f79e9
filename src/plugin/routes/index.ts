import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { CacheConfigError, type Duration } from '../../cache/options/index.js'
import { routeConfigs } from './internals.js'
import type { RouteCacheOptions } from './options.js'
import { keepSocketDetails } from './replies.js'
import { CachedRoute, type Handler } from './route.js'
import { RouteCache } from './route-cache.js'

export type { RouteCacheOptions } from './options.js'
export type { CachedResponse } from './response.js'

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Caches the route's GET and HEAD responses. A duration, such as `'30s'`, is short for `{ ttl }`. */
    cache?: Duration | RouteCacheOptions | false
  }
}

type LoggerFactory = FastifyInstance['childLoggerFactory']

/** Set in the `config` of each route that is cached. */
const IS_CACHED = Symbol('cached')

/** Caches each route with `config.cache` that is declared from now on. Other routes are not touched. */
export function registerRouteCaching(app: FastifyInstance): void {
  const caches: RouteCache[] = []
  /** The caches of GET routes, by the places at which Fastify is about to add HEAD routes for them. */
  const cachesForHead = new Map<string, RouteCache>()

  app.addHook('onRoute', function (route) {
    if (!wantsCache(route.config)) return
    let cache = route.method === 'HEAD' ? cachesForHead.get(routeIdOf(route.url, route)) : undefined
    if (cache === undefined) {
      const { url, constraints, config } = route
      cache = new RouteCache(new CachedRoute(methodOf(route), url, constraints ?? {}, config?.cache))
      caches.push(cache)
      for (const place of automaticHeadsOf(route, this)) cachesForHead.set(place, cache)
    }
    route.handler = cachedHandler(cache, route.handler as Handler)
    route.childLoggerFactory = withBeforeHooks(cache, route.childLoggerFactory ?? this.childLoggerFactory)
    const { cacheControl } = cache.route.settings
    if (cacheControl) Object.assign(route, { onSend: [route.onSend ?? [], cacheControl.onSend].flat() })
    route.config = Object.assign({ [IS_CACHED]: true }, route.config)
  })
  app.addHook('onReady', async () => checkNoRouteIsMissed(app))
  app.addHook('onClose', async () => {
    for (const { route } of caches) route.cache.clearLocally()
  })
}

function wantsCache(config: { cache?: unknown } | undefined): boolean {
  return config?.cache != null && config.cache !== false && !(IS_CACHED in config)
}

/** Fastify shows a plugin only the routes that are declared in its scope after it has loaded. */
function checkNoRouteIsMissed(app: FastifyInstance): void {
  const missed = routeConfigs(app).filter(wantsCache)
  if (missed.length === 0) return
  const names = new Set(missed.map(({ method, url }) => `${method} ${url}`))
  throw new CacheConfigError(
    `${[...names].join(', ')}: config.cache has no effect, because the route was declared before ` +
      'fastify-memo had loaded, or outside its scope. Put `await app.register(memoPlugin)` ahead of the route.',
  )
}

function cachedHandler(cache: RouteCache, handler: Handler): Handler {
  function cached(this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown {
    const { method } = request
    return method === 'GET' || method === 'HEAD'
      ? cache.handle(handler, request, reply)
      : handler.call(this, request, reply)
  }
  // Tracers name their spans after the handler.
  return Object.defineProperty(cached, 'name', { value: handler.name })
}

/** A route's logger factory is its one public step that comes before every hook, whenever that was added. */
function withBeforeHooks(cache: RouteCache, factory: LoggerFactory): LoggerFactory {
  return function (this: FastifyInstance, logger, bindings, options, raw) {
    const child = factory.call(this, logger, bindings, options, raw)
    keepSocketDetails(raw)
    cache.beforeHooks(raw)
    return child
  }
}

function methodOf(route: RouteOptions): 'GET' | 'HEAD' {
  const methods = [route.method].flat()
  if (methods.includes('GET')) return 'GET'
  if (methods.includes('HEAD')) return 'HEAD'
  throw new CacheConfigError(
    `${methods} ${route.url}: only GET and HEAD responses can be cached. Remove config.cache from this route.`,
  )
}

/** Fastify adds these right after the GET route, so no route of the app's can be declared there later. */
function automaticHeadsOf(
  route: RouteOptions & { routePath: string; prefix: string },
  app: FastifyInstance,
): string[] {
  const { exposeHeadRoutes } = app.initialConfig as { exposeHeadRoutes?: boolean }
  if (!(route.exposeHeadRoute ?? exposeHeadRoutes) || [route.method].flat().includes('HEAD')) return []
  // At the root of a prefix, one GET route serves the path with and without a final slash.
  const both = route.routePath === '' && route.prefixTrailingSlash !== 'no-slash'
  return (both ? [route.url, `${route.url}/`] : [route.url]).map((url) => routeIdOf(url, route))
}

function routeIdOf(url: string, { constraints = {} }: RouteOptions): string {
  return `${url} ${Object.entries(constraints)}`
}
