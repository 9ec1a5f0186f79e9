// A Fastify process of the fleet, on the built package. Its loaders ask the parent.
import Fastify from 'fastify'
import { cached, cacheOf, invalidates, memoPlugin } from 'fastify-memo'
import { redisTier } from 'fastify-memo/redis'
import { link } from './rpc.mjs'

class Users {
  @cached('1h', { prefix: 'user', shared: true })
  async get(id) {
    return parent.load(`user:${id}`)
  }

  @cached('1h', { prefix: 'user' })
  async getLocally(id) {
    return parent.load(`user:${id}`)
  }

  @invalidates((id) => ({ key: `user:${id}` }))
  async rename(_id) {}
}

const users = new Users()
const app = Fastify()
let tier

const parent = link(process, {
  async start(options) {
    tier = redisTier(options)
    await app.register(memoPlugin, { tier })
    app.get('/pages/:name', { config: { cache: { ttl: '1h', shared: true } } }, (request) =>
      parent.load(request.url),
    )
    await app.listen({ port: 0, host: '127.0.0.1' })
  },
  origin: () => app.listeningOrigin,
  call: (method, id) => users[method](id),
  handle: (method, ...args) => cacheOf(users, 'get')[method](...args),
  status: () => tier.status(),
  close: () => app.close(),
})

process.on('disconnect', () => process.exit())
