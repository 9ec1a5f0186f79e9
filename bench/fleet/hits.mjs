import assert from 'node:assert/strict'
import { attachTier, redisTier } from '../../dist/esm/redis/index.js'
import { MemoryCache } from '../../dist/esm/standalone.js'
import { median, timeAwaitedReads } from '../lib/measure.mjs'
import { printTable, short } from '../lib/report.mjs'
import { peers } from './peers.mjs'
import { farAway, inRounds, OPTIONS, timesOf, withRedis } from './rig.mjs'

const KEYS = Array.from({ length: 1000 }, (_, id) => `user:${id}`)
const ORDER = [...KEYS.keys()]
const userOf = (id) => ({ id, name: `user ${id}`, email: `user${id}@example.com`, roles: ['reader'] })
const missed = () => assert.fail('a hit was expected')

export async function hits() {
  await withRedis(memoryHits)
  await withRedis(redisHits)
}

async function filled(get) {
  for (const id of ORDER) await get(KEYS[id], async () => userOf(id))
  return (id) => get(KEYS[id], missed)
}

function ours(options) {
  const cache = new MemoryCache({ ttl: '1h', maxSize: 0, ...options })
  return { cache, get: (key, loader) => cache.getOrSet(key, loader) }
}

async function memoryHits(rig) {
  const tier = redisTier({ url: rig.url, ...OPTIONS })
  const withTier = async (work) => {
    const detach = await attachTier(tier)
    return work().finally(detach)
  }
  const local = await filled(ours({ name: 'local' }).get)
  const shared = await withTier(() => filled(ours({ name: 'shared', shared: true }).get))
  const times = await inRounds(7, {
    'local, no tier': () => timeAwaitedReads(ORDER, local),
    'local, tier attached': () => withTier(() => timeAwaitedReads(ORDER, local)),
    shared: () => withTier(() => timeAwaitedReads(ORDER, shared)),
  })
  const { hits, misses } = tier.status()
  assert.equal(hits + misses, KEYS.length, 'only the first loads ask Redis')
  console.log('A memory hit of `getOrSet`. None asked Redis. Target: shared within 1.1 × local.\n')
  printTable(
    ['cache', 'ns', 'ratio'],
    Object.entries(times).map(([name, ns]) => [name, short(ns), short(ns / times['local, no tier'])]),
  )
}

async function redisHits(rig) {
  const typical = async (count, read) =>
    median(await timesOf(count, async (id) => assert.equal((await read(id)).id, id)))
  const bare = (client) => async (id) => JSON.parse(await client.get(KEYS[id]))
  const admin = rig.client()
  await admin.mset(KEYS.flatMap((key, id) => [key, JSON.stringify(userOf(id))]))

  const detach = await attachTier(redisTier({ url: rig.url, ...OPTIONS }))
  // With room for one entry, each read misses memory.
  const reads = {
    'GET and JSON.parse': bare(admin),
    'fastify-memo': await filled(ours({ name: 'shared', shared: true, maxSize: 1 }).get),
  }
  for (const [name, make] of Object.entries(peers))
    reads[name] = await filled(make(rig, { memory: false }).get)
  const times = await inRounds(
    7,
    Object.fromEntries(Object.entries(reads).map(([name, read]) => [name, () => typical(KEYS.length, read)])),
  )
  await detach()

  const url = await farAway(rig)
  rig.later(await attachTier(redisTier({ url, ...OPTIONS })))
  const trips = (await typical(40, reads['fastify-memo'])) / (await typical(40, bare(rig.client(url))))
  console.log(`A Redis hit on loopback. Over a 20 ms link ours takes ${short(trips)} round trips.\n`)
  printTable(
    ['', 'µs', 'ratio'],
    Object.entries(times).map(([name, ms]) => [
      name,
      short(ms * 1000),
      short(ms / times['GET and JSON.parse']),
    ]),
  )
}
