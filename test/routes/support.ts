import { request as httpRequest } from 'node:http'
import Fastify from 'fastify'
import { onTestFinished } from 'vitest'
import { cacheStats } from '../../src/cache/process/stats.js'
import { registerRouteCaching } from '../../src/plugin/routes/index.js'
import { deferred, settled, uniqueName } from '../support/by-hand.js'

/** An app that caches routes and is closed when the test ends. `app.lines` has its warnings and errors. */
export function newApp(options = {}) {
  const lines = []
  const logger = { level: 'warn', stream: { write: (line) => lines.push(JSON.parse(line)) } }
  const app = Object.assign(Fastify({ logger, forceCloseConnections: true, ...options }), { lines })
  registerRouteCaching(app)
  onTestFinished(() => app.close())
  return app
}

/** Adds a cached `GET /`, whose handler also gets the number of its run. By default it answers with that. */
export function addRoute(app, cache = {}, handler = (_request, _reply, run) => ({ run }), options = {}) {
  const name = cache.name ?? uniqueName()
  const route = {
    runs: 0,
    get: (headers = {}, url = '/') => app.inject({ url, headers }),
    stats: () => cacheStats()[name],
  }
  const config = { cache: { ttl: 1000, ...cache, name } }
  app.get(options.url ?? '/', { ...options, config }, (request, reply) =>
    handler(request, reply, ++route.runs),
  )
  return route
}

/** Like `addRoute`, with a handler whose runs the test ends: `(await route.run(1)).resolve('body')`. */
export function addManualRoute(app, cache = {}, options = {}) {
  const runs = []
  const handler = (request, reply) => {
    runs.push({ ...deferred(), request, reply })
    return runs.at(-1).promise
  }
  const route = addRoute(app, cache, handler, options)
  route.run = async (number) => {
    await until(() => runs.length >= number)
    return runs[number - 1]
  }
  /** Makes a request that runs the handler, and ends that run with `body`. */
  route.fill = async (body, headers = {}) => {
    const number = runs.length + 1
    const response = route.get(headers)
    ;(await route.run(number)).resolve(body)
    return response
  }
  route.joined = (count) => until(() => route.stats().joined >= count)
  route.idle = () => until(() => route.stats().loadsInFlight === 0)
  return route
}

/** Waits for a condition, on the real clock. */
export async function until(condition) {
  const deadline = performance.now() + 10_000
  while (!condition()) {
    if (performance.now() > deadline) throw new Error(`Still not true: ${condition}`)
    await settled()
  }
}

/** `X-Cache` and the body, as in `HIT hello`. */
export const seen = (response) => `${response.headers['x-cache']} ${response.body}`

/** Starts the app on a free port. Gives a function that makes a request, which can `hangUp()`. */
export async function listen(app) {
  const origin = await app.listen({ port: 0, host: '127.0.0.1' })
  return (headers = {}, options = {}) => {
    const { promise, resolve, reject } = deferred()
    const request = httpRequest(origin, { headers, agent: false, ...options }, async (response) => {
      const bytes = Buffer.concat(await response.toArray())
      resolve({ statusCode: response.statusCode, headers: response.headers, bytes, body: String(bytes) })
    })
    request.on('error', reject).end()
    const hangUp = () => {
      promise.catch(() => {})
      request.destroy()
    }
    return Object.assign(promise, { hangUp })
  }
}
