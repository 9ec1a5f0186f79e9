// Hit ratios do not depend on the machine, so they are taken once, in this process.
import { printTable } from '../lib/report.mjs'
import { arc, lru, s3Fifo, tinyLfu } from '../policies/models.mjs'
import { generatedTraces, readTrace } from '../policies/traces.mjs'

const REAL_SIZES = [10, 30, 100, 300, 625, 1250, 3000, 5000, 10_000]
const GENERATED_SIZES = [200, 2000]

async function policies() {
  const { MemoryCache } = await import('../../dist/esm/standalone.js')
  const adaptive = (maxSize, keys) => {
    const cache = new MemoryCache({ maxSize, ttl: 0, policy: 'adaptive' })
    const names = Array.from({ length: keys }, (_, key) => `key:${key}`)
    return (key) => {
      const hit = cache.get(names[key]) === key
      if (!hit) cache.set(names[key], key)
      return hit
    }
  }
  return {
    LRU: lru,
    adaptive,
    'S3-FIFO': s3Fifo,
    'W-TinyLFU': tinyLfu(false),
    'W-TinyLFU, climbing': tinyLfu(true),
    ARC: arc,
  }
}

/** Replays from empty, inserts on each miss, and gives the hits as a percentage of all requests. */
function hitRatio(policy, { requests, keys }, size) {
  const request = policy(size, keys)
  let hits = 0
  for (let i = 0; i < requests.length; i++) if (request(requests[i])) hits++
  return (100 * hits) / requests.length
}

/** Prints the table, and gives the least that `adaptive` gains on LRU, in points. */
async function compare(traces) {
  const named = await policies()
  const results = traces.flatMap((trace) =>
    trace.sizes.map((size) => ({
      where: [trace.name, size.toLocaleString('en-US')],
      ratios: Object.values(named).map((policy) => hitRatio(policy, trace, size)),
    })),
  )
  printTable(
    ['hits, %', 'entries', ...Object.keys(named)],
    results.map(({ where, ratios }) => [...where, ...ratios.map((ratio) => ratio.toFixed(2))]),
  )
  return Math.min(...results.map(({ ratios: [ofLru, ofAdaptive] }) => ofAdaptive - ofLru))
}

async function real({ traces }) {
  if (traces.length === 0) return console.log('Skipped: name a trace with --trace path.\n')
  const least = await compare(traces.map((path) => readTrace(path, REAL_SIZES)))
  const verdict = least >= -1 ? 'met' : '**missed**'
  console.log(`adaptive less LRU, at worst: ${least.toFixed(2)} points. Target ≥ -1: ${verdict}.\n`)
}

export const rows = [
  { name: 'real-traces', title: 'hit ratio on recorded traces', run: real },
  {
    name: 'generated-traces',
    title: 'hit ratio on generated traces',
    run: () => compare(generatedTraces(GENERATED_SIZES)),
  },
]
