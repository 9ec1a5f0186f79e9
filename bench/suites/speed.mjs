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
import { nanosecondsEach, timeAwaitedReads, timeEvictingWrites, timeReads } from '../lib/measure.mjs'
import { accessOrders, fill, makeKeys, makeValues, TTL } from '../lib/workload.mjs'

const SIZE = 10_000
const keys = makeKeys(2 * SIZE)
const values = makeValues(SIZE)
const { zipf, uniform } = accessOrders(SIZE)
const MISSES = 500
const DEDUPE = 'async-cache-dedupe'
const limits = { ttl: TTL, maxSize: SIZE }

const ratio = (of, against, atMost) => ({ figure: 'ns', of, against, atMost })

const getHit = (order, ttl) => async (newCache) => {
  const cache = fill(newCache(SIZE, ttl), keys, values)
  return { ns: await timeReads(order, (i) => cache.get(keys[i])) }
}

async function evictingSet(newCache) {
  return { ns: await timeEvictingWrites(fill(newCache(SIZE, TTL), keys, values), keys, values[0]) }
}

/** `setUp(load)` gives a function that reads entry `i`. Each entry is loaded once, before the timing. */
const loadedHit = (order, time, setUp) => async () => {
  let loads = 0
  const read = await setUp(() => values[loads++])
  for (let i = 0; i < SIZE; i++) await read(i)
  const ns = await time(order, read)
  assert.equal(loads, SIZE)
  return { ns }
}

const awaitedHit = (order, setUp) => loadedHit(order, timeAwaitedReads, (load) => setUp(async () => load()))

async function deduped(load) {
  const { createCache } = await import('async-cache-dedupe')
  const storage = { type: 'memory', options: { size: SIZE } }
  const cache = createCache({ ttl: TTL / 1000, storage }).define('find', load)
  return (argument) => cache.find(argument)
}

const getOrSet = (name) => async (load) => {
  const cache = (await libraries[name]())(SIZE, TTL)
  return (i) => cache.getOrSet(keys[i], load)
}

const lruFetch = (name) => async (fetchMethod) => {
  const cache = (await libraries[name]())(SIZE, TTL, { fetchMethod })
  return (i) => cache.fetch(keys[i])
}

const awaited = {
  getOrSet: getOrSet(OURS),
  'async @cached': async (load) => {
    const service = (await loadService())(limits, load)
    return (i) => service.fetch(keys[i])
  },
  [LRU_EXACT]: lruFetch(LRU_EXACT),
  [LRU]: lruFetch(LRU),
  [HUMANSPEAK]: getOrSet(HUMANSPEAK),
  [DEDUPE]: async (load) => {
    const find = await deduped(load)
    return (i) => find(keys[i])
  },
  'cache-manager': async (load) => {
    const { createCache } = await import('cache-manager')
    const { createKeyv } = await import('cacheable')
    const cache = createCache({ ttl: TTL, stores: [createKeyv({ lruSize: SIZE, useClone: false })] })
    return (i) => cache.wrap(keys[i], load)
  },
  bentocache: async (factory) => {
    const { BentoCache, bentostore } = await import('bentocache')
    const { memoryDriver } = await import('bentocache/drivers/memory')
    const memory = bentostore().useL1Layer(memoryDriver({ maxItems: SIZE, serialize: false }))
    const cache = new BentoCache({ default: 'memory', ttl: TTL, stores: { memory } })
    return (i) => cache.getOrSet({ key: keys[i], factory })
  },
  'a Map of promises': async (load) => {
    const promises = new Map(values.map((_, i) => [keys[i], load()]))
    return (i) => promises.get(keys[i])
  },
}

/** `call(target, i)` calls `target.find` with the arguments of entry `i`. `cacheKey` is for memoize. */
function methodRow(order, name, title, atMost, call, cacheKey) {
  const contender = (newTarget) =>
    loadedHit(order, timeReads, async (load) => {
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
    targets: [ratio('@cached', 'memoize', atMost), ratio('our memoize', 'memoize')],
  }
}

/** Each call has a new argument, and evicts. `setUp(load)` gives the function to call with it. */
function missRow(name, title, atMost, argumentOf, ourName, setUp) {
  const contender = (newFind) => async () => {
    let [calls, loads] = [0, 0]
    const find = await newFind(async () => ++loads)
    const batch = async () => {
      for (let i = 0; i < MISSES; i++) await find(argumentOf(calls++))
    }
    // The path of a miss is long, and the usual warm-up ends before the engine has compiled all of it.
    while (calls < 6 * SIZE) await batch()
    const ns = await nanosecondsEach(MISSES, batch)
    assert.equal(loads, calls)
    return { ns }
  }
  return {
    name,
    title,
    contenders: { [ourName]: contender(setUp), [DEDUPE]: contender(deduped) },
    targets: [ratio(ourName, DEDUPE, atMost)],
  }
}

const LOCALES = ['en', 'de', 'fr', 'ja']
const small = (i) => ({ id: i, locale: LOCALES[i & 3], active: true })
const query = (i) => ({ where: { status: 'open', team: { in: [i, i + 1] } }, take: 20 })

/** The rows that read, in one order. */
const readRows = (order) => [
  {
    name: 'get-ttl',
    title: 'a get hit, with a TTL',
    contenders: each([OURS, ADAPTIVE, LRU_EXACT, LRU, HUMANSPEAK, 'Map'], getHit(order, TTL)),
    targets: [ratio(OURS, LRU_EXACT, 0.95), ratio(OURS, LRU)],
  },
  {
    name: 'get',
    title: 'a get hit, with no TTL',
    contenders: each([OURS, LRU], getHit(order, 0)),
    targets: [ratio(OURS, LRU, 1)],
  },
  {
    name: 'awaited',
    title: 'an awaited hit, with a TTL',
    contenders: Object.fromEntries(
      Object.entries(awaited).map(([name, setUp]) => [name, awaitedHit(order, setUp)]),
    ),
    targets: ['getOrSet', 'async @cached'].flatMap((of) => [ratio(of, LRU_EXACT, 1), ratio(of, LRU)]),
  },
  methodRow(order, 'one-string', 'one string', 1, (target, i) => target.find(keys[i])),
  methodRow(order, 'one-number', 'one number', 1, (target, i) => target.find(i)),
  methodRow(
    order,
    'two',
    'two primitives',
    order === zipf ? 0.7 : 0.8,
    (target, i) => target.find(i, LOCALES[i & 3]),
    JSON.stringify,
  ),
  methodRow(order, 'object', 'a small object', 1, (target, i) => target.find(small(i)), JSON.stringify),
  methodRow(order, 'query', 'a nested query', 1, (target, i) => target.find(query(i)), JSON.stringify),
]

export const rows = [
  ...readRows(zipf),
  ...readRows(uniform).map((row) => ({
    ...row,
    name: `${row.name}-uniform`,
    title: `${row.title}, in uniform order`,
  })),
  {
    name: 'set',
    title: 'a set that evicts, with a TTL',
    contenders: each([OURS, ADAPTIVE, LRU_EXACT, LRU], evictingSet),
    targets: [ratio(OURS, LRU_EXACT, 1), ratio(OURS, LRU)],
  },
  missRow(
    'miss',
    'a getOrSet miss',
    0.6,
    (i) => keys[i % keys.length],
    'getOrSet',
    async (load) => {
      const cache = (await libraries[OURS]())(SIZE, TTL)
      return (key) => cache.getOrSet(key, load)
    },
  ),
  missRow('query-miss', 'an async miss, with a nested query', 1, query, '@cached', async (load) => {
    const service = (await loadService())(limits, load)
    return (argument) => service.fetch(argument)
  }),
]
