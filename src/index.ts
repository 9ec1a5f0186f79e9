// The entry point `fastify-memo`: everything but the Redis tier.
export type { MetricsRegistry } from './plugin/metrics/registry.js'
export type { AdminOptions, Authorize, MemoPluginOptions, MetricsOptions } from './plugin/options.js'
export { type Memo, memoPlugin, memoPlugin as default } from './plugin/plugin.js'
export type { CachedResponse, RouteCacheOptions } from './plugin/routes/index.js'
export * from './standalone.js'
