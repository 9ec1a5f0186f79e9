// Time per operation, with 10,000 entries.
import assert from 'node:assert/strict'
import {
  ADAPTIVE,
  each,
  HUMANSPEAK,
  LRU,
  LRU_EXACT,
  libraries,
  loadService,
  OURS,
  ours,
} from '../lib/caches.mjs'
import { timeAwaitedReads, timeEvictingWrites, timeReads } from '../lib/measure.mjs'
import { accessOrder, fill, makeKeys, makeValues, TTL } from '../lib/workload.mjs'

const SIZE = 10_000
const keys = makeKeys(2 * SIZE)
const values = makeValues(SIZE)
const order = accessOrder(SIZE)
const limits = { ttl: TTL, maxSize: SIZE }

const ratio = (of, against, atMost) => ({ figure: 'ns', of, against, atMost })

const getHit = (ttl) => async (newCache) => {
  const cache = fill(newCache(SIZE, ttl), keys, values)
  return { ns: await timeReads(order, (i) => cache.get(keys[i])) }
}

async function evictingSet(newCache) {
  return { ns: await timeEvictingWrites(fill(newCache(SIZE, TTL), keys, values), keys, values[0]) }
}

/** `setUp(load)` gives a function that reads entry `i`. Each entry is loaded once, before the timing. */
const loadedHit = (time, setUp) => async () => {
  let loads = 0
  const read = await setUp(() => values[loads++])
  for (let i = 0; i < SIZE; i++) await read(i)
  const ns = await time(order, read)
  assert.equal(loads, SIZE)
  return { ns }
}

const awaitedHit = (setUp) => loadedHit(timeAwaitedReads, (load) => setUp(async () => load()))

const getOrSet = (name) =>
  awaitedHit(async (load) => {
    const cache = (await libraries[name]())(SIZE, TTL)
    return (i) => cache.getOrSet(keys[i], load)
  })

const lruFetch = (name) =>
  awaitedHit(async (fetchMethod) => {
    const cache = (await libraries[name]())(SIZE, TTL, { fetchMethod })
    return (i) => cache.fetch(keys[i])
  })

const awaited = {
  getOrSet: getOrSet(OURS),
  'async @cached': awaitedHit(async (load) => {
    const service = (await loadService())(limits, load)
    return (i) => service.fetch(keys[i])
  }),
  [LRU_EXACT]: lruFetch(LRU_EXACT),
  [LRU]: lruFetch(LRU),
  [HUMANSPEAK]: getOrSet(HUMANSPEAK),
  'async-cache-dedupe': awaitedHit(async (load) => {
    const { createCache } = await import('async-cache-dedupe')
    const storage = { type: 'memory', options: { size: SIZE } }
    const cache = createCache({ ttl: TTL / 1000, storage }).define('find', load)
    return (i) => cache.find(keys[i])
  }),
  'cache-manager': awaitedHit(async (load) => {
    const { createCache } = await import('cache-manager')
    const { createKeyv } = await import('cacheable')
    const cache = createCache({ ttl: TTL, stores: [createKeyv({ lruSize: SIZE, useClone: false })] })
    return (i) => cache.wrap(keys[i], load)
  }),
  bentocache: awaitedHit(async (factory) => {
    const { BentoCache, bentostore } = await import('bentocache')
    const { memoryDriver } = await import('bentocache/drivers/memory')
    const memory = bentostore().useL1Layer(memoryDriver({ maxItems: SIZE, serialize: false }))
    const cache = new BentoCache({ default: 'memory', ttl: TTL, stores: { memory } })
    return (i) => cache.getOrSet({ key: keys[i], factory })
  }),
  'a Map of promises': awaitedHit(async (load) => {
    const promises = new Map(values.map((_, i) => [keys[i], load()]))
    return (i) => promises.get(keys[i])
  }),
}

/** `call(target, i)` calls `target.find` with the arguments of entry `i`. `cacheKey` is for memoize. */
function methodRow(name, title, atMost, call, cacheKey) {
  const contender = (newTarget) =>
    loadedHit(timeReads, async (load) => {
      const target = await newTarget(load)
      return (i) => call(target, i)
    })
  return {
    name,
    title: `a @cached hit, ${title}`,
    contenders: {
      '@cached': contender(async (load) => (await loadService())(limits, load)),
      'our memoize': contender(async (load) => ({ find: (await ours()).memoize(load, limits) })),
      memoize: contender(async (load) => {
        const { default: memoize } = await import('memoize')
        return { find: memoize(load, { maxAge: TTL, cacheKey }) }
      }),
    },
    targets: [ratio('@cached', 'memoize', atMost)],
  }
}

const LOCALES = ['en', 'de', 'fr', 'ja']

export const rows = [
  {
    name: 'get-ttl',
    title: 'a get hit, with a TTL',
    contenders: each([OURS, ADAPTIVE, LRU_EXACT, LRU, HUMANSPEAK, 'Map'], getHit(TTL)),
    targets: [ratio(OURS, LRU_EXACT, 0.95), ratio(OURS, LRU)],
  },
  {
    name: 'get',
    title: 'a get hit, with no TTL',
    contenders: each([OURS, LRU], getHit(0)),
    targets: [ratio(OURS, LRU, 1)],
  },
  {
    name: 'set',
    title: 'a set that evicts, with a TTL',
    contenders: each([OURS, ADAPTIVE, LRU_EXACT, LRU], evictingSet),
    targets: [ratio(OURS, LRU_EXACT, 1), ratio(OURS, LRU)],
  },
  {
    name: 'awaited',
    title: 'an awaited hit, with a TTL',
    contenders: awaited,
    targets: ['getOrSet', 'async @cached'].flatMap((of) => [ratio(of, LRU_EXACT, 1), ratio(of, LRU)]),
  },
  methodRow('one-string', 'one string', 0.85, (target, i) => target.find(keys[i])),
  methodRow('one-number', 'one number', 0.85, (target, i) => target.find(i)),
  methodRow('two', 'two primitives', 0.7, (target, i) => target.find(i, LOCALES[i & 3]), JSON.stringify),
  methodRow(
    'object',
    'a small object',
    1,
    (target, i) => target.find({ id: i, locale: LOCALES[i & 3], active: true }),
    JSON.stringify,
  ),
]
