// A process of the fleet without Fastify, on the built package. Its loaders ask the parent.
import { Redis } from 'ioredis'
import { link } from './rpc.mjs'

// The bundle hides the tier's classes, so a process that is to be sabotaged runs the source.
const { FROM_SOURCE } = process.env
if (FROM_SOURCE) await import('tsx')
const { invalidate, MemoryCache } = await import(
  FROM_SOURCE ? '../../../src/standalone.js' : 'fastify-memo/cache'
)
const { attachTier, redisTier } = await import(
  FROM_SOURCE ? '../../../src/redis/index.js' : 'fastify-memo/redis'
)

const options = { ttl: '1h', maxSize: 0 }
const caches = {
  shared: new MemoryCache({ ...options, name: 'shared', shared: true }),
  local: new MemoryCache({ ...options, name: 'local' }),
}
const terms = { tags: (value) => value?.tags ?? [] }
const get = (key, cache = 'shared') => caches[cache].getOrSet(key, () => parent.load(key), terms)
let tier

const parent = link(process, {
  async start({ sentinel, ...tierOptions }) {
    const client = sentinel && new Redis({ ...sentinel, lazyConnect: true })
    tier = redisTier({ client, ...tierOptions })
    await attachTier(tier)
  },
  get,
  getTimes: (key, times) => Promise.all(Array.from({ length: times }, () => get(key))),
  getMany: (keys) => caches.shared.getOrSetMany(keys, (missing) => parent.loadMany(missing)),
  set: (key, value, cache = 'shared') => caches[cache].set(key, value, terms),
  has: (key, cache = 'shared') => caches[cache].has(key),
  invalidate,
  status: () => tier.status(),
  /** Makes one method of the tier give a fixed answer, to show that a test notices. */
  async sabotage(file, className, method, answer) {
    if (!FROM_SOURCE) throw new Error('Set FROM_SOURCE for a process that is to be sabotaged')
    const module = await import(`../../../src/redis/${file}`)
    if (!(method in module[className].prototype)) throw new Error(`${className} has no ${method}`)
    module[className].prototype[method] = () => answer
  },
})

process.on('disconnect', () => process.exit())
