// The longest time for which one operation on 1,000,000 entries keeps the event loop from turning.
import assert from 'node:assert/strict'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { loadService, ours } from '../lib/caches.mjs'
import { makeKeys, TTL } from '../lib/workload.mjs'

const SIZE = 1_000_000
const PAGE = 100
const WORST = 'the longest, ms'

/** In this order, since the second search by prefix builds the index. With how many keys each matches. */
const PATTERNS = [
  ['`user:7:*`, by scan', 'user:7:*', 10],
  ['`user:8:*`, building the index', 'user:8:*', 10],
  ['`user:9:*`, by index', 'user:9:*', 10],
  ['`user:5:5`, one key', 'user:5:5', 1],
  ['`*:none`, no match', '*:none', 0],
  ['`*s*e*:*77777*:*`, many stars', '*s*e*:*77777*:*', 10],
  ['`*:3`, a tenth', '*:3', SIZE / 10],
  ['`user:*`, all by prefix', 'user:*', SIZE],
  ['`*`, all', '*', SIZE],
]

async function longestHold(work) {
  globalThis.gc()
  // The collector's threads go on sweeping what the set-up left.
  await sleep(50)
  let longest = 0
  let last = performance.now()
  let timer
  const turn = () => {
    const now = performance.now()
    longest = Math.max(longest, now - last)
    last = now
    timer = setImmediate(turn)
  }
  turn()
  try {
    await work()
    await nextTurn()
  } finally {
    clearImmediate(timer)
  }
  return longest
}

/** Gives a function that stores whichever of the entries are missing. */
async function plainCache(keys) {
  const cache = new (await ours()).MemoryCache({ name: 'bench', maxSize: SIZE, ttl: TTL })
  return () => {
    for (const key of keys) if (!cache.has(key)) cache.set(key, true)
  }
}

async function cachedMethod() {
  const service = (await loadService())({ maxSize: SIZE, ttl: TTL, prefix: 'user' }, () => true)
  return () => {
    for (let i = 0; i < SIZE; i++) service.find(Math.floor(i / 10), i % 10)
  }
}

async function admin(method, url, query) {
  const { app } = await ours()
  const reply = await app.inject({ method, url, query, headers: { authorization: 'Bearer bench' } })
  assert.equal(reply.statusCode, 200, reply.body)
  return url === '/metrics' ? reply.body : reply.json()
}

const entries = async () =>
  Object.values((await ours()).cacheStats()).reduce((total, { size }) => total + size, 0)

/** `search(pattern)` gives how many keys it found, which is at most `limit`. */
const searches =
  (newCache, search, limit = SIZE) =>
  async () => {
    // The first request of a process loads and compiles code, whatever the size of the cache.
    await search('warm-up:*')
    const refill = await newCache(makeKeys(SIZE))
    const figures = {}
    for (const [title, pattern, matches] of PATTERNS) {
      if ((await entries()) < SIZE) refill()
      figures[title] = await longestHold(async () => {
        assert.equal(await search(pattern), Math.min(matches, limit))
      })
    }
    return { ...figures, [WORST]: Math.max(...Object.values(figures)) }
  }

const reads = (url) => async () => {
  await admin('GET', url)
  const refill = await plainCache(makeKeys(SIZE))
  refill()
  const held = await longestHold(async () => {
    assert.match(JSON.stringify(await admin('GET', url)), new RegExp(`\\b${SIZE}\\b`))
  })
  // The registry holds the cache weakly; this use keeps it alive until here.
  refill()
  return { [WORST]: held }
}

const invalidate = async (pattern) => (await (await ours()).invalidate({ pattern })).deleted
const remove = (query) => async (pattern) => (await admin('DELETE', '/_cache', { pattern, ...query })).deleted
const list = async (pattern) => (await admin('GET', '/_cache/keys', { pattern, limit: PAGE })).keys.length

const row = (name, title, contenders) => ({
  name,
  title: `the longest hold of the event loop in ms, on 1,000,000 entries, ${title}`,
  rounds: 2,
  contenders,
  targets: Object.keys(contenders).map((of) => ({ figure: WORST, of, atMost: 20 })),
})

export const rows = [
  row('hold-invalidate', 'by invalidate', {
    MemoryCache: searches(plainCache, invalidate),
    '@cached': searches(cachedMethod, invalidate),
  }),
  row('hold-admin', 'by the admin routes', {
    delete: searches(plainCache, remove({})),
    dryRun: searches(plainCache, remove({ dryRun: 'true' })),
    keys: searches(plainCache, list, PAGE),
  }),
  row('hold-stats', 'by reading figures', { stats: reads('/_cache'), metrics: reads('/metrics') }),
]
