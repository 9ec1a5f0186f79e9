import type { FastifyInstance } from 'fastify'
import { requireApproval } from '../access.js'
import type { MetricsSettings } from '../options.js'

const schema = {
  tags: ['cache'],
  summary: 'Give the Prometheus metrics of this process',
  produces: ['text/plain'],
  response: { 200: { type: 'string', description: 'The metrics, in the text format of Prometheus' } },
}

export function addMetricsRoute(
  scope: FastifyInstance,
  { path, registry, authorize }: MetricsSettings & { path: string },
): void {
  const preHandler = authorize === undefined ? [] : [requireApproval('metrics.authorize', authorize)]
  scope.get(path, { schema, preHandler }, async (_request, reply) => {
    const text = await registry.metrics()
    return reply.header('cache-control', 'no-store').type(registry.contentType).send(text)
  })
}
