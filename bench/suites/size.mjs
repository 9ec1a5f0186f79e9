// What `maxBytes` and `sizing` cost, and how near the hit rates of `sizing` come to the real ones.
import assert from 'node:assert/strict'
import { each, LRU_EXACT, OURS, ours } from '../lib/caches.mjs'
import { nanosecondsEach } from '../lib/measure.mjs'
import { printTable } from '../lib/report.mjs'
import { makeKeys, TTL } from '../lib/workload.mjs'
import { generatedTraces, readTrace } from '../policies/traces.mjs'

const REAL_SIZES = [100, 300, 625, 3000, 5000]
const GENERATED_SIZES = [200]
const ENTRIES = 10_000

let caches = 0

/** Replays from empty, inserts on each miss, and gives the stats. */
async function replay({ requests, keys }, options) {
  const { MemoryCache, cacheStats } = await import('../../dist/esm/standalone.js')
  const cache = new MemoryCache({ ...options, ttl: 0 })
  const names = Array.from({ length: keys }, (_, key) => `key:${key}`)
  for (const key of requests) if (cache.get(names[key]) === undefined) cache.set(names[key], key)
  return { ...cacheStats()[cache.name], hitRate: cache.getStats().hits / requests.length }
}

/** Prints each estimate beside the real hit rate, and gives the largest difference, in points. */
async function compare(traces) {
  const lines = []
  let worst = 0
  const percent = (rate) => (100 * rate).toFixed(1)
  for (const trace of traces) {
    for (const policy of ['lru', 'adaptive']) {
      for (const size of trace.sizes) {
        const { hitRate, sizing } = await replay(trace, { name: `size-${++caches}`, maxSize: size, policy })
        const cells = []
        for (const estimate of sizing) {
          const real = await replay(trace, { maxSize: estimate.maxSize, policy })
          worst = Math.max(worst, 100 * Math.abs(estimate.hitRate - real.hitRate))
          cells.push(`${percent(estimate.hitRate)} (${percent(real.hitRate)})`)
        }
        lines.push([trace.name, policy, size.toLocaleString('en-US'), percent(hitRate), ...cells])
      }
    }
  }
  printTable(['hits, %: estimated (real)', 'policy', 'entries', '1 ×', '2 ×', '4 ×', '8 ×', '16 ×'], lines)
  return worst
}

async function real({ traces }) {
  if (traces.length === 0) return console.log('Skipped: name a trace with --trace path.\n')
  const worst = await compare(traces.map((path) => readTrace(path, REAL_SIZES)))
  console.log(
    `Off by ${worst.toFixed(2)} points at worst. Target ≤ 3: ${worst <= 3 ? 'met' : '**missed**'}.\n`,
  )
}

/** Every read misses, and every write evicts. */
async function missAndWrite(newCache) {
  const cache = newCache(ENTRIES, TTL)
  const keys = makeKeys(4 * ENTRIES)
  const batch = () => {
    for (const key of keys) if (cache.get(key) === undefined) cache.set(key, true)
  }
  for (let done = 0; done < 128 * ENTRIES; done += keys.length) batch()
  const ns = await nanosecondsEach(keys.length, batch)
  assert.equal(cache.get(keys[0]), undefined)
  return { ns }
}

const newRow = (id) => ({
  id,
  name: `User ${id}`,
  email: ['user', id, 'mail@example.com'].join('.'),
  role: 'member',
  active: true,
  balance: id + 0.5,
  note: null,
  createdAt: new Date(1.7e12 + id),
})

/** Times writes of typical rows that each evict, to a cache of about a thousand. */
const rowWrites = (options) => async () => {
  const { MemoryCache } = await ours()
  const cache = new MemoryCache({ ttl: TTL, ...options })
  const keys = makeKeys(4000)
  const values = keys.map((_, id) => newRow(id))
  const ns = await nanosecondsEach(keys.length, () => {
    for (let i = 0; i < keys.length; i++) cache.set(keys[i], values[i])
  })
  assert.ok(cache.has(keys.at(-1)) && !cache.has(keys[0]))
  return { ns }
}

const UNNAMED = 'fastify-memo, no name and so no sizing'
const STRINGIFY = 'maxWeight, by JSON.stringify'

export const rows = [
  { name: 'sizing-real', title: 'the estimates of sizing on recorded traces', run: real },
  {
    name: 'sizing-generated',
    title: 'the estimates of sizing on generated traces',
    run: () => compare(generatedTraces(GENERATED_SIZES)),
  },
  {
    name: 'sizing-cost',
    title: 'a miss and then a set that evicts, once the sample has had its first two turns',
    contenders: {
      ...each([OURS, LRU_EXACT], missAndWrite),
      [UNNAMED]: async () => {
        const { MemoryCache } = await ours()
        return missAndWrite((maxSize, ttl) => new MemoryCache({ maxSize, ttl }))
      },
    },
    targets: [UNNAMED, LRU_EXACT].map((against) => ({ figure: 'ns', of: OURS, against })),
  },
  {
    name: 'max-bytes',
    title: 'a set of a database row that evicts',
    contenders: {
      maxSize: rowWrites({ maxSize: 1000 }),
      maxBytes: rowWrites({ maxBytes: '450kb' }),
      [STRINGIFY]: rowWrites({
        maxSize: 0,
        maxWeight: 160_000,
        sizeCalculation: (value) => JSON.stringify(value).length,
      }),
    },
    targets: [{ figure: 'ns', of: 'maxBytes', against: STRINGIFY, atMost: 1 }],
  },
]
