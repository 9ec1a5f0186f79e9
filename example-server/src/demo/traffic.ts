import type { FastifyInstance, InjectOptions } from 'fastify'
import { USER_COUNT } from './stand-in.js'

const PER_SECOND = 20
const querystring = {
  type: 'object',
  properties: { seconds: { type: 'integer', minimum: 0, maximum: 600, default: 60 } },
}

/**
 * `POST /demo/traffic?seconds=60` has the app send itself requests, so that the operator's page has
 * something to show. A new call replaces the run before it, so the rate never adds up and 0 stops it.
 */
export async function trafficRoute(app: FastifyInstance): Promise<void> {
  let timer: NodeJS.Timeout | undefined
  app.addHook('preClose', async () => clearInterval(timer))

  app.post<{ Querystring: { seconds: number } }>(
    '/demo/traffic',
    { schema: { querystring } },
    async ({ query: { seconds } }, reply) => {
      const requests = seconds * PER_SECOND
      let left = requests
      clearInterval(timer)
      timer = setInterval(() => {
        if (left-- === 0) clearInterval(timer)
        else app.inject(randomRequest()).catch((error: unknown) => app.log.warn(error))
      }, 1000 / PER_SECOND).unref()
      return reply.code(202).send({ seconds, requests })
    },
  )
}

function randomRequest(): InjectOptions {
  // As in real traffic, a few users are read often and most seldom.
  const id = Math.floor(USER_COUNT ** (Math.random() ** 2))
  const draw = Math.random()
  if (draw < 0.02) return { method: 'PUT', url: `/users/${id}`, body: { name: `User ${id}` } }
  if (draw < 0.2) return { url: '/users' }
  return { url: draw < 0.4 ? `/users/${id}/card` : `/users/${id}` }
}
