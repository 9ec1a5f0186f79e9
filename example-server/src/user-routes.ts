import type { FastifyInstance, FastifyReply } from 'fastify'
import type { UserService } from './user-service.js'

const user = { type: 'object', properties: { id: { type: 'string' }, name: { type: 'string' } } }
const card = { type: 'object', properties: { title: { type: 'string' }, link: { type: 'string' } } }
const params = { type: 'object', properties: { id: { type: 'string', pattern: '^[\\w-]{1,64}$' } } }
const body = {
  type: 'object',
  required: ['name'],
  properties: { name: { type: 'string', minLength: 1, maxLength: 100 } },
}

export async function userRoutes(app: FastifyInstance, { users }: { users: UserService }): Promise<void> {
  app.get(
    '/users',
    {
      config: { cache: { ttl: '30s', staleIfError: '10m', softTimeout: '2s', tags: ['users'] } },
      schema: { response: { 200: { type: 'array', items: user } } },
    },
    () => users.listUsers(),
  )

  app.get<{ Params: { id: string } }>(
    '/users/:id',
    { schema: { params, response: { 200: user } } },
    async ({ params: { id } }, reply) => (await users.getUser(id)) ?? notFound(reply, id),
  )

  // Needs no tag: it calls `getUser`, so it goes when that user is deleted (`trackDependencies` in app.ts).
  app.get<{ Params: { id: string } }>(
    '/users/:id/card',
    { config: { cache: '30s' }, schema: { params, response: { 200: card } } },
    async ({ params: { id } }, reply) => {
      const found = await users.getUser(id)
      return found ? { title: found.name, link: `/users/${id}` } : notFound(reply, id)
    },
  )

  app.put<{ Params: { id: string }; Body: { name: string } }>(
    '/users/:id',
    { schema: { params, body, response: { 200: user } } },
    async ({ params: { id }, body: { name } }, reply) =>
      (await users.rename(id, name)) ?? notFound(reply, id),
  )
}

function notFound(reply: FastifyReply, id: string): FastifyReply {
  return reply.code(404).send({ statusCode: 404, error: 'Not Found', message: `There is no user ${id}` })
}
