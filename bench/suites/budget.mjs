// How well `maxTotalBytes` divides memory among caches, whether the heap keeps to it, and what it costs.
import assert from 'node:assert/strict'
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { ours } from '../lib/caches.mjs'
import { nanosecondsEach } from '../lib/measure.mjs'
import { printTable } from '../lib/report.mjs'
import { makeKeys, TTL } from '../lib/workload.mjs'
import { lru } from '../policies/models.mjs'
import { generatedTraces, readTrace } from '../policies/traces.mjs'

/** A fixed split gives each cache a whole number of these parts of the budget. */
const PARTS = 24
/** The most requests that one cache gets. */
const LONGEST = 150_000
/** The characters of each cache's values. */
const VALUE_LENGTHS = [200, 1000, 3000, 500]

let caches = 0

const keyOf = (key) => `k${100_000_000 + key}`

/** Gives a function that asks a new cache for its stream's next key, and inserts on a miss. It gives 1 for a hit. */
function reader({ MemoryCache }, { requests, length }, options) {
  const cache = new MemoryCache({ ttl: 0, ...options })
  const value = 'x'.repeat(length)
  let at = 0
  return () => {
    const key = keyOf(requests[at++])
    if (cache.get(key) !== undefined) return 1
    cache.set(key, value)
    return 0
  }
}

/** The hits of a cache that has each number of parts to itself. Its entries are of one size, so a model of LRU tells. */
function curveOf({ MemoryCache }, { requests, length }, budget) {
  const probe = new MemoryCache({ maxBytes: budget })
  probe.set(keyOf(0), 'x'.repeat(length))
  const { bytes } = probe.getStats()
  probe.clear()
  const keys = requests.reduce((most, key) => Math.max(most, key), 0) + 1
  return Array.from({ length: PARTS + 1 }, (_, parts) => {
    const size = Math.floor((parts * budget) / PARTS / bytes)
    if (size === 0) return 0
    const request = lru(size, keys)
    return requests.reduce((hits, key) => hits + Number(request(key)), 0)
  })
}

/** Plays the streams side by side, each at the pace at which all end together. */
function hitsTogether(memo, streams, maxTotalBytes) {
  const undo = memo.configure({ maxTotalBytes })
  const names = streams.map(() => `budget-${++caches}`)
  const readers = streams.map((stream, at) => reader(memo, stream, { name: names[at] }))
  let hits = 0
  for (let step = 0; step < LONGEST; step++) {
    for (const [at, { requests }] of streams.entries()) {
      const dueBy = (time) => Math.floor((time * requests.length) / LONGEST)
      if (dueBy(step + 1) > dueBy(step)) hits += readers[at]()
    }
  }
  for (const cache of memo.listCaches()) cache.clear()
  undo()
  return hits
}

/** The most hits of any way to deal out `parts`, where `curves[cache][parts]` are one cache's hits. */
function bestSplit([curve, ...others], parts) {
  if (others.length === 0) return curve[parts]
  return Math.max(...curve.slice(0, parts + 1).map((hits, own) => hits + bestSplit(others, parts - own)))
}

async function compare(mixes, budgets) {
  const memo = await import('../../dist/esm/standalone.js')
  const results = Object.entries(mixes).flatMap(([name, traces]) =>
    budgets.map((megabytes) => {
      const bytes = megabytes * 2 ** 20
      const streams = traces.map((requests, at) => ({ requests, length: VALUE_LENGTHS[at] }))
      const curves = streams.map((stream) => curveOf(memo, stream, bytes))
      const equal = curves.reduce((sum, curve) => sum + curve[PARTS / streams.length], 0)
      const requests = traces.reduce((sum, { length }) => sum + length, 0)
      const hits = [equal, bestSplit(curves, PARTS), hitsTogether(memo, streams, bytes)]
      return { where: [name, `${megabytes} MB`], rates: hits.map((count) => (100 * count) / requests) }
    }),
  )
  printTable(
    ['hits, %', 'budget', 'equal shares', 'best fixed split', 'maxTotalBytes'],
    results.map(({ where, rates }) => [...where, ...rates.map((rate) => rate.toFixed(2))]),
  )
  return results
}

function judge(results) {
  const gain = Math.min(...results.map(({ rates: [equal, , own] }) => own - equal))
  const loss = Math.max(...results.map(({ rates: [, best, own] }) => best - own))
  const verdict = (isMet) => (isMet ? 'met' : '**missed**')
  console.log(`Above equal shares by at least ${gain.toFixed(2)} points. Target > 0: ${verdict(gain > 0)}.`)
  console.log(
    `Below the best split by at most ${loss.toFixed(2)} points. Target ≤ 3: ${verdict(loss <= 3)}.\n`,
  )
}

/** A long trace gives three caches their requests: from its start, its middle and its end. */
function stretchesOf({ requests }) {
  if (requests.length < 3 * LONGEST) return [requests.subarray(0, LONGEST)]
  const last = requests.length - LONGEST
  return [0, last >> 1, last].map((start) => requests.subarray(start, start + LONGEST))
}

async function real({ traces }) {
  const streams = traces.flatMap((path) => stretchesOf(readTrace(path, []))).slice(0, VALUE_LENGTHS.length)
  if (streams.length < 2) return console.log('Skipped: name two traces, or a long one, with --trace path.\n')
  judge(await compare({ '2 caches': streams.slice(0, 2), [`${streams.length} caches`]: streams }, [1, 4, 16]))
}

function generated() {
  const traces = new Map(
    generatedTraces([]).map(({ name, requests }) => [name, requests.subarray(0, LONGEST)]),
  )
  traces.set(
    'a scan',
    Int32Array.from({ length: LONGEST }, (_, i) => i),
  )
  traces.set(
    'a hot key in a scan',
    traces.get('a scan').map((key) => (key % 4 === 0 ? key + 1 : 0)),
  )
  const mixes = [
    ['steady popularity', 'recency alone', 'a scan'],
    ['a hot key in a scan', 'a moving working set', 'shifting popularity'],
    ['popularity and scans', 'a loop of 2,500'],
  ]
  const named = mixes.map((names) => [names.join('; '), names.map((name) => traces.get(name))])
  return compare(Object.fromEntries(named), [2, 6])
}

function heap() {
  const script = fileURLToPath(new URL('../lib/budget-heap.mjs', import.meta.url))
  const flags = ['--expose-gc', '--max-old-space-size=512']
  const lines = ['text', 'rows'].flatMap((values) =>
    ['together', 'in turn'].map((order) => {
      const ratio = Number(execFileSync(process.execPath, [...flags, script, values, order]))
      return [values, order, ratio.toFixed(2), ratio <= 1.25 ? 'met' : '**missed**']
    }),
  )
  printTable(['values', 'filled', 'most memory ÷ budget', 'target ≤ 1.25'], lines)
}

/** Times hits, or misses with writes that evict, on named caches that hold about 10,000 rows between them. */
const timed = (work, count, isShared) => async () => {
  const { MemoryCache, configure } = await ours()
  const bytes = 4_500_000
  if (isShared) configure({ maxTotalBytes: bytes })
  const limit = isShared ? {} : { maxBytes: bytes / count }
  const all = Array.from(
    { length: count },
    (_, at) => new MemoryCache({ name: `c${at}`, ttl: TTL, ...limit }),
  )
  const keys = makeKeys(work === 'hit' ? 4000 : 40_000)
  const values = keys.map((_, id) => ({ id, name: `User ${id}`, role: 'member', createdAt: new Date(id) }))
  const batch = () => {
    for (let i = 0; i < keys.length; i++) {
      const cache = all[i % count]
      if (cache.get(keys[i]) === undefined) cache.set(keys[i], values[i])
    }
  }
  batch()
  const ns = await nanosecondsEach(keys.length, batch)
  const { hits, misses } = all[0].getStats()
  assert.equal(hits > misses, work === 'hit')
  return { ns }
}

const costRow = (name, title, work, count) => ({
  name,
  title,
  contenders: { maxBytes: timed(work, count, false), maxTotalBytes: timed(work, count, true) },
  targets: [{ figure: 'ns', of: 'maxTotalBytes', against: 'maxBytes', atMost: 1.05 }],
})

export const rows = [
  { name: 'budget-real', title: 'recorded traces, as several caches in one budget', run: real },
  { name: 'budget-generated', title: 'generated traces, as several caches in one budget', run: generated },
  { name: 'budget-heap', title: '200 functions with a budget of 256 MB, in a heap of 512', run: heap },
  costRow('budget-hit', 'a hit', 'hit', 1),
  costRow('budget-write', 'a miss and a set that evicts, in one cache', 'write', 1),
  costRow('budget-write-200', 'a miss and a set that evicts, in 200 caches', 'write', 200),
]
