import assert from 'node:assert/strict'
import { attachTier, redisTier } from '../../dist/esm/redis/index.js'
import { MemoryCache } from '../../dist/esm/standalone.js'
import { median, timeAwaitedReads } from '../lib/measure.mjs'
import { printRow, printTable, printTargets, short } from '../lib/report.mjs'
import { accessOrder, seeded } from '../lib/workload.mjs'
import { peers } from './peers.mjs'
import { farAway, inRounds, OPTIONS, timesOf, withRedis } from './rig.mjs'

const KEYS = Array.from({ length: 10_000 }, (_, id) => `user:${id}`)
const ORDER = [...KEYS.keys()]
const random = seeded(1)
const ORDERS = {
  Zipf: [...accessOrder(KEYS.length, 10_000)],
  uniform: Array.from({ length: 10_000 }, () => Math.floor(random() * KEYS.length)),
}
const READS_PER_TURN = 250
const OURS = 'fastify-memo'
const TARGET = { figure: 'µs', of: OURS, against: 'async-cache-dedupe', atMost: 1.25 }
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
  const typical = async (ids, read) =>
    median(await timesOf(ids.length, async (at) => assert.equal((await read(ids[at])).id, ids[at])))
  const bare = (client) => async (id) => JSON.parse(await client.get(KEYS[id]))
  const admin = rig.client()
  await admin.mset(KEYS.flatMap((key, id) => [key, JSON.stringify(userOf(id))]))

  const tier = redisTier({ url: rig.url, ...OPTIONS })
  const detach = await attachTier(tier)
  // With room for one entry, each read misses memory, unless it repeats the one before.
  const reads = {
    'GET and JSON.parse': bare(admin),
    [OURS]: await filled(ours({ name: 'shared', shared: true, maxSize: 1 }).get),
  }
  for (const [name, make] of Object.entries(peers))
    reads[name] = await filled(make(rig, { memory: false }).get)

  const measured = []
  for (const [name, order] of Object.entries(ORDERS)) {
    const ids = order.filter((id, at) => id !== order.at(at - 1))
    const samples = Object.fromEntries(Object.keys(reads).map((contender) => [contender, { µs: [] }]))
    const { hits } = tier.status()
    // In short turns, so that a change in the machine's load meets all contenders alike.
    for (let from = 0; from < ids.length; from += READS_PER_TURN)
      for (const [contender, read] of Object.entries(reads))
        samples[contender].µs.push(1000 * (await typical(ids.slice(from, from + READS_PER_TURN), read)))
    assert.ok(tier.status().hits - hits >= ids.length - 1, 'the reads are answered by Redis')
    console.log(`A Redis hit on loopback, in ${name} order.\n`)
    printRow(samples)
    measured.push({ row: { name: `a Redis hit, ${name} order`, targets: [TARGET] }, samples })
  }
  await detach()
  printTargets(measured)

  const url = await farAway(rig)
  rig.later(await attachTier(redisTier({ url, ...OPTIONS })))
  const few = ORDER.slice(0, 40)
  const trips = (await typical(few, reads[OURS])) / (await typical(few, bare(rig.client(url))))
  console.log(`Over a 20 ms link our Redis hit takes ${short(trips)} round trips.\n`)
}
