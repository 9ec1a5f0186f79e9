import type { FastifyInstance } from 'fastify'
import fastifyPlugin from 'fastify-plugin'
import { attachSource } from '../cache/features/source/index.js'
import { type InvalidateResult, invalidate } from '../cache/index.js'
import { CacheConfigError } from '../cache/options/index.js'
import {
  backgroundEnded,
  cacheStats,
  configureAs,
  type NamedCacheStats,
  observe,
  type Report,
} from '../cache/process/index.js'
import type { Selector } from '../cache/rules/index.js'
import { attachTier } from '../cache/tier/index.js'
import { addAdminRoutes } from './admin/routes.js'
import { fillRegistry } from './metrics/fill-registry.js'
import { addMetricsRoute } from './metrics/route.js'
import { type MemoPluginOptions, OWNER, toPluginSettings } from './options.js'
import { addOwnRoutes } from './own-routes.js'
import { registerRouteCaching } from './routes/index.js'
import { startupWarnings } from './warnings.js'

/** What `app.memo` offers. */
export interface Memo {
  /** Deletes from every cache, and with a tier from every process. The same as `invalidate`. */
  invalidate(selector: Selector): Promise<InvalidateResult>
  /** The figures of this process's caches, by name. The same as `cacheStats`. */
  stats(): Record<string, NamedCacheStats>
}

declare module 'fastify' {
  interface FastifyInstance {
    /** Deletes and stats over all caches. Added by `memoPlugin`. */
    memo: Memo
  }
}

// The app's type is loose on purpose: NestJS brings its own copy of Fastify, whose instance type is not ours.
type MemoPlugin = (app: Pick<FastifyInstance, 'version'>, options: MemoPluginOptions) => Promise<void>

/** How long `app.close()` waits for refreshes and checks that run in the background. */
const LONGEST_CLOSE_MS = 2000

async function start(app: FastifyInstance, options: MemoPluginOptions): Promise<void> {
  const { admin, metrics, processOptions, tier, sources, scope } = toPluginSettings(app, options)
  if (app.hasDecorator('memo')) {
    throw new CacheConfigError(`${OWNER}: this app already has app.memo. Register the plugin once.`)
  }
  // Before any wait, so that a route declared right after `register` is seen.
  registerRouteCaching(app)
  app.decorate('memo', { invalidate, stats: cacheStats })

  // What the app holds of the process's shared state.
  const held: (() => void | Promise<void>)[] = []
  let ended = false
  const releaseAll = async (): Promise<void> => {
    ended = true
    for (const release of held.splice(0).reverse()) await release()
  }
  app.addHook('onClose', releaseAll)
  app.addHook('preClose', async () => {
    // The newest close hook runs first, so this one comes after the last request and before any that ends a pool.
    // `addHook` refuses by now, and `onClose` is what it would call.
    const { onClose } = app as unknown as { onClose(hook: () => Promise<void>): void }
    onClose.call(app, () => backgroundEnded(LONGEST_CLOSE_MS))
  })
  app.addHook('onReady', async () => {
    for (const warning of startupWarnings(metrics)) app.log.warn(warning)
  })
  try {
    held.push(observe({ onReport: (report) => log(app, report) }))
    held.push(configureAs(OWNER, processOptions))
    if (metrics !== undefined) held.push(fillRegistry(metrics.registry))
    if (metrics?.path) {
      const { path } = metrics
      await addOwnRoutes(app, scope, METRICS_REMEDY, (own) => addMetricsRoute(own, { ...metrics, path }))
    }
    if (admin !== undefined) await addOwnRoutes(app, scope, ADMIN_REMEDY, (own) => addAdminRoutes(own, admin))
    if (sources.length > 0) held.push(await attachSource(sources))
    if (tier !== undefined) held.push(await attachTier(tier))
    // Fastify may have timed the plugin out, and closed the app, while it waited.
    if (ended) await releaseAll()
  } catch (error) {
    // Few callers close an app that never started.
    await releaseAll()
    throw error
  }
}

const METRICS_REMEDY =
  'Set metrics.path to another path, or set it to false and metrics.registry to the registry that your route serves.'
const ADMIN_REMEDY = 'Set admin.path to another path, or admin to false.'

function log(app: FastifyInstance, { level, message, cache, error }: Report): void {
  app.log[level]({ cache, err: error }, message)
}

/**
 * Adds the admin routes (`/_cache`), Prometheus metrics (`/metrics`), route caching and `app.memo`. It finds
 * every decorated method and named cache by itself, whenever they are made.
 */
export const memoPlugin = fastifyPlugin(start, { name: 'fastify-memo', fastify: '5.x' }) as MemoPlugin
