import Fastify, { type FastifyInstance } from 'fastify'
import { CacheTimeoutError, memoPlugin } from 'fastify-memo'
import { redisTier } from 'fastify-memo/redis'
import type { Config } from './config.js'
import { Upstream } from './upstream.js'
import { userRoutes } from './user-routes.js'
import { UserService } from './user-service.js'

export async function buildApp(config: Config, upstreamUrl: string): Promise<FastifyInstance> {
  const app = Fastify({ logger: { level: config.logLevel } })

  // Adds /metrics and /_cache, and finds the decorated methods by itself.
  await app.register(memoPlugin, {
    admin: { token: config.adminToken },
    defaults: { ttl: config.cacheTtlMs },
    trackDependencies: true, // a delete also reaches whatever was built from the entry
    tier: config.redisUrl ? redisTier({ url: config.redisUrl, namespace: 'example-server' }) : undefined,
  })

  app.setErrorHandler((error, _request, reply) => {
    if (!(error instanceof CacheTimeoutError)) throw error
    const message = 'The upstream API is slow. Try again shortly.'
    return reply.code(503).send({ statusCode: 503, error: 'Service Unavailable', message })
  })

  const upstream = new Upstream(upstreamUrl)
  app.addHook('onClose', () => upstream.close())

  app.get('/health', { logLevel: 'warn' }, async () => ({ status: 'ok' }))
  app.register(userRoutes, { users: new UserService(upstream) })
  return app
}
