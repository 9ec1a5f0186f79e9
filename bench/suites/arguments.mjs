// What the arguments of a call cost: small ones beside the peers, and large ones up to the limits.
import assert from 'node:assert/strict'
import { createHash, randomBytes } from 'node:crypto'
import { loadService, ours } from '../lib/caches.mjs'
import { median, milliseconds, nanosecondsEach, timeReads } from '../lib/measure.mjs'
import { accessOrder, makeValues, seeded, TTL } from '../lib/workload.mjs'

const SIZE = 10_000
const values = makeValues(SIZE)
const limits = { ttl: TTL, maxSize: SIZE }
const random = seeded(2)
const ORDERS = {
  zipf: accessOrder(SIZE),
  uniform: Int32Array.from({ length: 32_768 }, () => random() * SIZE),
}
const LOCALES = ['en', 'de', 'fr', 'ja']

const query = (i) => ({ where: { status: 'open', team: { in: [i, i + 1] } }, take: 20 })

/** `call(target, i)` calls `target.find` with the arguments of entry `i`. */
function hitRow(name, title, order, atMost, call) {
  const contender = (newTarget) => async () => {
    let loads = 0
    const target = await newTarget(() => values[loads++])
    for (let i = 0; i < SIZE; i++) call(target, i)
    const ns = await timeReads(ORDERS[order], (i) => call(target, i))
    assert.equal(loads, SIZE)
    return { ns }
  }
  return {
    name: `${name}-${order}`,
    title: `a @cached hit, ${title}, in ${order} order`,
    contenders: {
      '@cached': contender(async (load) => (await loadService())(limits, load)),
      memoize: contender(async (load) => {
        const { default: memoize } = await import('memoize')
        return { find: memoize(load, { maxAge: TTL, cacheKey: JSON.stringify }) }
      }),
    },
    targets: [{ figure: 'ns', of: '@cached', against: 'memoize', atMost }],
  }
}

/** Each call has a new argument, and evicts. */
const missing = (setUp) => async () => {
  let [calls, loads] = [0, 0]
  const find = await setUp(async () => ++loads)
  const ns = await nanosecondsEach(SIZE, async () => {
    for (let i = 0; i < SIZE; i++) await find(query(calls++))
  })
  assert.equal(loads, calls)
  return { ns }
}

/** The median times of a miss and of a hit with this argument, each on a new function. */
async function timeCalls(argument, runs = 5) {
  const { memoize } = await ours()
  const [misses, hits] = [[], []]
  for (let run = 0; run < runs; run++) {
    let loads = 0
    const find = memoize(async () => ++loads)
    misses.push(await milliseconds(() => find(argument)))
    hits.push(await milliseconds(() => find(argument)))
    assert.equal(loads, 1)
  }
  return { 'miss ms': median(misses), 'hit ms': median(hits) }
}

const list = (length, item) => Array.from({ length }, (_, i) => item(i))
const shared = (levels) => (levels === 0 ? 0 : Array(2).fill(shared(levels - 1)))

/** For each kind of argument, the largest size that is measured, and how to make one of a size. */
const LARGE = {
  numbers: [960_000, (size) => list(size, (i) => i)],
  objects: [320_000, (size) => list(size, (id) => ({ id, name: 'ann' }))],
  functions: [96_000, (size) => list(size, () => () => {})],
  'hidden-objects': [
    160_000,
    (size) => Object.defineProperty({ id: 1 }, 'all', { value: list(size, (id) => ({ id })) }),
  ],
  'shared-parts': [2 ** 18, (size) => shared(Math.log2(size))],
  characters: [2 ** 25, (size) => 'x'.repeat(size)],
  bytes: [2 ** 25, (size) => randomBytes(size)],
}

/** Time in proportion to size gives a ratio of 4 from one size to the next, and quadratic time one of 16. */
function growthRow([kind, [largest, make]]) {
  const sizes = [largest / 16, largest / 4, largest]
  const label = (size) => size.toLocaleString('en-US')
  return {
    name: `large-${kind}`,
    title: `an async call with one large argument, by its size in ${kind}`,
    rounds: 1,
    contenders: Object.fromEntries(sizes.map((size) => [label(size), () => timeCalls(make(size), 3)])),
    targets: ['miss ms', 'hit ms'].map((figure) => ({
      figure,
      of: label(sizes[2]),
      against: label(sizes[1]),
      atMost: 6,
    })),
  }
}

export const rows = [
  ...Object.keys(ORDERS).flatMap((order) => [
    hitRow('primitives', 'two primitives', order, 0.8, (target, i) => target.find(i, LOCALES[i & 3])),
    hitRow('query', 'a nested query', order, 1, (target, i) => target.find(query(i))),
  ]),
  {
    name: 'query-miss',
    title: 'an async miss, with a nested query',
    contenders: {
      '@cached': missing(async (load) => {
        const service = (await loadService())(limits, load)
        return (argument) => service.fetch(argument)
      }),
      'async-cache-dedupe': missing(async (load) => {
        const { createCache } = await import('async-cache-dedupe')
        const storage = { type: 'memory', options: { size: SIZE } }
        const cache = createCache({ ttl: TTL / 1000, storage }).define('find', load)
        return (argument) => cache.find(argument)
      }),
    },
    targets: [{ figure: 'ns', of: '@cached', against: 'async-cache-dedupe', atMost: 1 }],
  },
  {
    name: 'buffer',
    title: 'an async call with a Buffer of 1 MB',
    contenders: {
      'our memoize': () => timeCalls(randomBytes(2 ** 20), 21),
      'SHA-256': async () => {
        const bytes = randomBytes(2 ** 20)
        const ms = (await nanosecondsEach(1, () => createHash('sha256').update(bytes).digest())) / 1e6
        return { 'miss ms': ms, 'hit ms': ms }
      },
    },
    targets: [
      { figure: 'hit ms', of: 'our memoize', against: 'SHA-256', atMost: 5 },
      { figure: 'miss ms', of: 'our memoize', against: 'SHA-256', atMost: 20 },
    ],
  },
  ...Object.entries(LARGE).map(growthRow),
]
