// A process of the fleet without Fastify, on the built package. Its loaders ask the parent.
import { invalidate, MemoryCache } from 'fastify-memo/cache'
import { attachTier, redisTier } from 'fastify-memo/redis'
import { link } from './rpc.mjs'

const options = { ttl: '1h', maxSize: 0 }
const caches = {
  shared: new MemoryCache({ ...options, name: 'shared', shared: true }),
  local: new MemoryCache({ ...options, name: 'local' }),
}
const terms = { tags: (value) => value?.tags ?? [] }
const get = (key, cache = 'shared') => caches[cache].getOrSet(key, () => parent.load(key), terms)
let tier

const parent = link(process, {
  async start(tierOptions) {
    tier = redisTier(tierOptions)
    await attachTier(tier)
  },
  get,
  getTimes: (key, times) => Promise.all(Array.from({ length: times }, () => get(key))),
  getMany: (keys) => caches.shared.getOrSetMany(keys, (missing) => parent.loadMany(missing)),
  set: (key, value, cache = 'shared') => caches[cache].set(key, value, terms),
  has: (key, cache = 'shared') => caches[cache].has(key),
  invalidate,
  status: () => tier.status(),
  /** Makes one method of the built tier give a fixed answer, to show that a test notices. */
  async sabotage(file, className, method, answer) {
    const module = await import(`../../../dist/esm/redis/${file}`)
    if (!(method in module[className].prototype)) throw new Error(`${className} has no ${method}`)
    module[className].prototype[method] = () => answer
  },
})

process.on('disconnect', () => process.exit())
