import type { FastifyInstance } from 'fastify'
import { CacheConfigError } from '../../cache/options/index.js'
import { routeConfigs } from './internals.js'

/** Set in the `config` of each route that is cached. */
export const IS_CACHED: unique symbol = Symbol('cached')

/** Whether a route's `config` asks for a cache that it does not have yet. */
export function wantsCache(config: { cache?: unknown } | undefined): boolean {
  return config?.cache != null && config.cache !== false && !(IS_CACHED in config)
}

/**
 * Refuses to start an app with a route that asks for a cache and has none. Fastify shows a plugin only the
 * routes that are declared in its scope after it has loaded.
 */
export function checkNoRouteIsMissed(app: FastifyInstance): void {
  const missed = routeConfigs(app)
    .filter(wantsCache)
    .map(({ method, url }) => `${method} ${url}`)
  if (missed.length === 0) return
  throw new CacheConfigError(
    `${[...new Set(missed)].join(', ')}: config.cache has no effect, because the route was declared before ` +
      'fastify-memo had loaded, or outside its scope. Put `await app.register(memoPlugin)` ahead of the route.',
  )
}
