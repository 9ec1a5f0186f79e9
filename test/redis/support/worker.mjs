// A process of the fleet without Fastify, on the built package. Its loaders ask the parent.
import { AsyncLocalStorage } from 'node:async_hooks'
import { Redis } from 'ioredis'
import { link } from './rpc.mjs'

// The bundle hides the tier's classes, so a process that is to be sabotaged runs the source.
const { FROM_SOURCE } = process.env
if (FROM_SOURCE) await import('tsx')
const { configure, inTransaction, invalidate, MemoryCache, memoize } = await import(
  FROM_SOURCE ? '../../../src/standalone.js' : 'fastify-memo/cache'
)
const { attachTier, redisTier } = await import(
  FROM_SOURCE ? '../../../src/redis/index.js' : 'fastify-memo/redis'
)

const options = { ttl: '1h', maxSize: 0 }
const caches = {
  shared: new MemoryCache({ ...options, name: 'shared', shared: true }),
  local: new MemoryCache({ ...options, name: 'local' }),
  pages: new MemoryCache({ ...options, name: 'pages', shared: true, trackDependencies: true }),
}
const terms = { tags: (value) => value?.tags ?? [] }
/** A page is built from the local entry of `key`. No selector for that entry matches the page itself. */
const get = (key, cache = 'shared') =>
  cache === 'pages'
    ? caches.pages.getOrSet(`page(${key})`, () => get(key, 'local'))
    : caches[cache].getOrSet(key, () => parent.load(key), terms)

const tenant = new AsyncLocalStorage()
const getUser = memoize(async (id) => parent.load(`user:${id}`, tenant.getStore()), {
  ...options,
  name: 'users',
  prefix: 'user',
  shared: true,
  partition: () => tenant.getStore(),
})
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
  getUser: (name, id) => tenant.run(name, getUser, id),
  invalidate,
  configure: (settings) => void configure(settings),
  /** Makes the deletes in a transaction, which ends as the parent's `commit` does. */
  transact: (selectors) =>
    inTransaction(async () => {
      for (const selector of selectors) await invalidate(selector)
      await parent.commit()
    }),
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
