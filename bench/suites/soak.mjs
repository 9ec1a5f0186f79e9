import assert from 'node:assert/strict'
import { setTimeout as sleep } from 'node:timers/promises'
import { launchRedis } from '../../test/redis/support/server.mjs'
import { ours } from '../lib/caches.mjs'
import { bytesInUse } from '../lib/measure.mjs'
import { withPostgres } from '../lib/postgres.mjs'
import { seeded } from '../lib/workload.mjs'

const MILLION = 1_000_000
const GROWTH = 'highest ÷ at 2 million'
const MINUTES = 20
const LATE_GROWTH = 'highest ÷ at half time'

/** Keys and tags keep changing, so that anything that is kept for a past one shows as growth. */
const soak = (policy) => async () => {
  const { MemoryCache, cacheStats, invalidate } = await ours()
  let done = 0
  // Time follows the operations, so that as many entries expire on a fast machine as on a slow one.
  Date.now = () => Math.floor(done / 100)
  const cache = new MemoryCache({ name: 'bench', policy, maxSize: 20_000, ttl: 2000, staleIfError: 100 })
  const random = seeded(1)
  const failure = new Error('the source is down')
  const fail = () => Promise.reject(failure)
  const expectFailure = (error) => assert.equal(error, failure)

  function operate() {
    const id = Math.floor(done / 20 + 60_000 * random() ** 3)
    const key = `item:${id >> 3}:${id}`
    const tags = [`group:${id >> 4}`, `item:${id}`]
    const choice = random()
    if (choice < 0.45) return assert.equal(cache.get(key) ?? id, id)
    if (choice < 0.6) return cache.set(key, id, { tags, ttl: 1 + Math.floor(1000 * random()) })
    if (choice < 0.9) return cache.getOrSet(key, async () => id, { tags })
    if (choice < 0.95) return cache.getOrSet(key, fail)
    if (choice < 0.997) return cache.delete(key)
    if (choice < 0.998) return cache.deleteByTag(tags[0])
    if (choice < 0.999) return cache.deleteByPrefix(`item:${id >> 3}:`)
    return invalidate({ tags: tags[1] })
  }

  const heap = []
  while (done < 10 * MILLION) {
    const running = []
    for (let i = 0; i < 100; i++, done++) {
      const result = operate()
      if (result instanceof Promise) running.push(result.catch(expectFailure))
    }
    await Promise.all(running)
    if (done % (2 * MILLION) === 0) heap.push((await bytesInUse()) / 2 ** 20)
  }
  const stats = cacheStats().bench
  for (const count of ['hits', 'evictions', 'expirations', 'deletes', 'loadErrors']) {
    assert.ok(stats[count] > 10_000, `too few ${count}: ${stats[count]}`)
  }
  assert.ok(cache.size() > 0)
  const figures = heap.map((size, i) => [`MiB at ${2 * (i + 1)} million`, size])
  return { ...Object.fromEntries(figures), [GROWTH]: Math.max(...heap) / heap[0] }
}

/** Gives the heap after each minute of at most 400 calls a second. */
async function heapByMinute(service) {
  const heap = []
  for (let step = 0; heap.length < MINUTES; heap.push((await bytesInUse()) / 2 ** 20)) {
    for (const end = performance.now() + 60_000; performance.now() < end; ) {
      const calls = Array.from({ length: 200 }, (_, i) => sleep(2.5 * i, step++).then(service.operate))
      await Promise.all(calls)
    }
  }
  return heap
}

async function soakService(databaseUrl) {
  const { startService } = await import('../soak/service.mjs')
  const { cacheStats } = await import('../../dist/esm/index.js')
  const redis = await launchRedis()
  try {
    const service = await startService(databaseUrl, redis.url)
    const heap = await heapByMinute(service).finally(service.close)
    const figures = Object.fromEntries(heap.map((size, i) => [`MiB at minute ${i + 1}`, size]))
    for (const count of ['hits', 'stale', 'evictions', 'deletes', 'loadErrors', 'loadTimeouts', 'checks']) {
      figures[count] = Object.values(cacheStats()).reduce((sum, stats) => sum + (stats[count] ?? 0), 0)
      assert.ok(figures[count] > 0, `no ${count}`)
    }
    const late = heap.slice(MINUTES / 2 - 1)
    return { ...figures, [LATE_GROWTH]: Math.max(...late) / late[0] }
  } finally {
    await redis.stop()
  }
}

export const rows = [
  {
    name: 'heap',
    title: 'the heap over ten million mixed operations with tags, expiry and failing loads',
    rounds: 1,
    contenders: { lru: soak('lru'), adaptive: soak('adaptive') },
    targets: ['lru', 'adaptive'].map((of) => ({ figure: GROWTH, of, atMost: 1.1 })),
  },
  {
    name: 'heap-service',
    title: `the heap of a service over ${MINUTES} minutes, with PostgreSQL, Redis and every option on`,
    rounds: 1,
    minutes: MINUTES,
    contenders: { service: () => withPostgres(soakService) },
    targets: [{ figure: LATE_GROWTH, of: 'service', atMost: 1.1 }],
  },
]
