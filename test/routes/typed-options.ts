// Compiled by types.test.ts, and never run.
import Fastify, { type FastifyRequest } from 'fastify'
import type { RouteCacheOptions } from '../../src/index.js'

interface Product {
  Params: { id: string }
  Querystring: { draft?: boolean }
}

const cache: RouteCacheOptions<Product> = {
  key: (request) => request.params.id,
  ttl: (_response, request) => request.params.id.length,
  tags: (_response, request) => [request.params.id],
  cacheIf: (_response, request) => !request.query.draft,
  query: ['draft'] as const,
  statusCodes: [200, 404] as const,
  cacheControl: 'private, max-age=30',
}

Fastify()
  .get<Product>('/a/:id', { config: { cache } }, (request) => request.params.id)
  .get(
    '/b/:id',
    { config: { cache: { key: (request: FastifyRequest<Product>) => request.params.id } } },
    () => '',
  )
  .get(
    '/c/:id',
    { config: { cache: { tags: (_response, { params }: FastifyRequest<Product>) => [params.id] } } },
    () => '',
  )
  .get('/d', { config: { cache: { key: (request) => request.ip } } }, () => '')

// @ts-expect-error: the route has no such parameter.
export const misspelt: RouteCacheOptions<Product> = { key: (request) => request.params.di }
// @ts-expect-error: a key is given the request.
export const wrong: RouteCacheOptions = { key: (id: string) => id }
