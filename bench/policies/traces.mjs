// A trace is an Int32Array of keys, one a request, numbered from 0.
import { readFileSync } from 'node:fs'
import { basename } from 'node:path'
import { gunzipSync } from 'node:zlib'
import { seeded, zipf } from '../lib/workload.mjs'

const LENGTH = 300_000

function toTrace(name, length, keyAt, sizes) {
  const numbers = new Map()
  const requests = Int32Array.from({ length }, (_, i) => {
    const key = keyAt(i)
    if (!numbers.has(key)) numbers.set(key, numbers.size)
    return numbers.get(key)
  })
  return { name, requests, keys: numbers.size, sizes: sizes.filter((size) => size < numbers.size) }
}

/** Reads big-endian 32-bit keys, with no header, gzipped or not. */
export function readTrace(path, sizes) {
  const bytes = path.endsWith('.gz') ? gunzipSync(readFileSync(path)) : readFileSync(path)
  if (bytes.length === 0 || bytes.length % 4 !== 0) throw new Error(`${path} is not a list of 32-bit keys`)
  return toTrace(basename(path).split('.')[0], bytes.length / 4, (i) => bytes.readInt32BE(4 * i), sizes)
}

/** Asks again for the key at a drawn depth of an LRU stack. Only recency counts, so LRU is hard to beat. */
function byRecency(random, depth) {
  const stack = []
  let fresh = 0
  return () => {
    const at = random() < 0.1 ? -1 : stack.length - 1 - depth()
    stack.push(at < 0 ? --fresh : stack.splice(at, 1)[0])
    return stack.at(-1)
  }
}

const PATTERNS = {
  'steady popularity': (random) => zipf(50_000, 0.9, random),
  'popularity and scans': (random) => {
    const popular = zipf(10_000, 0.9, random)
    return (i) => (i % 20_000 < 15_000 ? popular() : -i)
  },
  'shifting popularity': (random) => {
    const popular = zipf(10_000, 0.9, random)
    return (i) => popular() + 10_000 * Math.floor(i / 20_000)
  },
  'a loop of 2,500': () => (i) => i % 2500,
  'a moving working set': (random) => (i) => Math.floor(i / 10 + 600 * random()),
  'each key twice, 600 apart': () => (i) => (i >> 1) - (i % 2) * 300,
  'recency alone': (random) => byRecency(random, () => Math.floor(-800 * Math.log(1 - random()))),
  'recency and scans in turn': (random) => {
    const recent = PATTERNS['recency alone'](random)
    const scanned = PATTERNS['popularity and scans'](random)
    return (i) => (Math.floor(i / 60_000) % 2 === 0 ? 2 * recent() : 2 * scanned(i) + 1)
  },
}

export function generatedTraces(sizes) {
  return Object.entries(PATTERNS).map(([name, pattern]) => toTrace(name, LENGTH, pattern(seeded(7)), sizes))
}
