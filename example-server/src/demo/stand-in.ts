import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import type { User } from '../user-service.js'

export const USER_COUNT = 500
const DELAY_MS = 300
const PAGE_SIZE = 5

/** Starts a slow users API on loopback, in place of a real one, and gives its URL. */
export async function startStandIn(): Promise<string> {
  const users = new Map<string, User>()
  for (let id = 1; id <= USER_COUNT; id++) users.set(`${id}`, { id: `${id}`, name: `User ${id}` })

  const api = Fastify()
  api.addHook('onRequest', () => sleep(DELAY_MS))
  api.get('/users', async () => [...users.values()].slice(0, PAGE_SIZE))
  api.get<{ Params: { id: string } }>(
    '/users/:id',
    async (request, reply) => users.get(request.params.id) ?? reply.code(404).send(),
  )
  api.put<{ Params: { id: string }; Body: { name: string } }>('/users/:id', async (request, reply) => {
    const user = users.get(request.params.id)
    if (user === undefined) return reply.code(404).send()
    user.name = request.body.name
    return user
  })

  // It lasts as long as the process, and does not keep the process alive.
  api.server.on('connection', (socket) => socket.unref()).unref()
  return api.listen({ host: '127.0.0.1', port: 0 })
}
