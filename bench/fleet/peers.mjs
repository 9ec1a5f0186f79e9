// The peers that share values through Redis. Each gives `{ get(key, loader), delete(key) }`.
import { createCache } from 'async-cache-dedupe'
import { BentoCache, bentostore } from 'bentocache'
import { memoryDriver } from 'bentocache/drivers/memory'
import { redisBusDriver, redisDriver } from 'bentocache/drivers/redis'

export const peers = {
  /** With `memory`, it has its two layers and its bus. */
  bentocache(rig, { memory }) {
    const connection = { host: '127.0.0.1', port: rig.port }
    const store = bentostore().useL2Layer(redisDriver({ connection }))
    if (memory) store.useL1Layer(memoryDriver()).useBus(redisBusDriver({ connection }))
    const cache = new BentoCache({ default: 'store', stores: { store } })
    rig.later(() => cache.disconnectAll())
    return {
      get: (key, factory) => cache.getOrSet({ key, factory, ttl: '1h' }),
      delete: (key) => cache.delete({ key }),
    }
  },

  'async-cache-dedupe'(rig) {
    const cache = createCache({ ttl: 3600, storage: { type: 'redis', options: { client: rig.client() } } })
    cache.define('read', { serialize: ({ key }) => key }, ({ loader }) => loader())
    return {
      get: (key, loader) => cache.read({ key, loader }),
      delete: (key) => cache.clear('read', { key }),
    }
  },
}
