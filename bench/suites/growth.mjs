import { LRU_EXACT, libraries, OURS } from '../lib/caches.mjs'
import { bytesInUse, timeEvictingWrites, timeReads } from '../lib/measure.mjs'
import { accessOrder, fill, makeKeys, makeValues, TTL } from '../lib/workload.mjs'

const atSize = (name, size) => async () => {
  const newCache = await libraries[name]()
  const keys = makeKeys(2 * size)
  const values = makeValues(size)
  // As long as the cache is large, or the reads would stay within a small part of it.
  const order = accessOrder(size, Math.max(size, 32_768))
  // Many small caches, since the heap's own noise is as large as one.
  const count = Math.ceil(500_000 / size)
  const before = await bytesInUse()
  const caches = Array.from({ length: count }, () => fill(newCache(size, TTL), keys, values))
  const bytes = ((await bytesInUse()) - before) / (count * size)
  const [cache] = caches.splice(0)
  await bytesInUse()
  return {
    'get hit, ns': await timeReads(order, (i) => cache.get(keys[i])),
    'set that evicts, ns': await timeEvictingWrites(cache, keys, values[0]),
    'bytes per entry': bytes,
  }
}

export const rows = [
  {
    name: 'sizes',
    title: 'time and memory as the cache grows, with a TTL',
    rounds: 3,
    contenders: Object.fromEntries(
      [10_000, 100_000, 1_000_000].flatMap((size) =>
        [OURS, LRU_EXACT].map((name) => [`${name}, ${size.toLocaleString('en-US')}`, atSize(name, size)]),
      ),
    ),
    targets: [
      {
        figure: 'set that evicts, ns',
        of: `${OURS}, 1,000,000`,
        against: `${LRU_EXACT}, 1,000,000`,
        atMost: 1.2,
      },
    ],
  },
]
