// A cold start and an outage, on a pool that can serve an eighth of the calls. Times are a tenth of the guide's.
// The contenders mostly wait, so they run side by side, each with its own pool.
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { ours } from '../lib/caches.mjs'
import { execute, withPostgres } from '../lib/postgres.mjs'
import { printTable, short } from '../lib/report.mjs'
import { seeded } from '../lib/workload.mjs'

const KEYS = 100
const CALLS_A_SECOND = 400
const CONNECTIONS = 4
const QUERY = 'select id, pg_sleep(0.08) from prices where id = $1'
const TTL = 3000
const REVALIDATE = 6000
/** An answer that takes longer is of no use to its caller. */
const PATIENCE_MS = 500
/** Hits are back once this share of the calls in each half second are hits. What only `staleIfError` allows is no hit. */
const ENOUGH_HITS = 0.9

const STALE = { ttl: TTL, maxSize: KEYS, staleWhileRevalidate: REVALIDATE, staleIfError: '6m', jitter: 0.1 }
const RECIPES = {
  'no cache': undefined,
  'no time limit': STALE,
  'timeout 200 ms': { ...STALE, timeout: 200 },
  'softTimeout 200 ms': { ...STALE, softTimeout: 200 },
  'softTimeout 200 ms, timeout 6 s': { ...STALE, softTimeout: 200, timeout: '6s' },
}

async function startService(url, name, options) {
  const { memoize } = await ours()
  const pool = new pg.Pool({ connectionString: url, max: CONNECTIONS }).on('error', () => {})
  await Promise.all(Array.from({ length: CONNECTIONS }, () => pool.query(QUERY, [0])))
  const service = { name, queries: 0, calls: [], close: () => pool.end() }
  async function load(id) {
    service.queries++
    await pool.query(QUERY, [id])
    return { loadedAt: performance.now() }
  }
  const price = options === undefined ? load : memoize(load, { ...options, hooks: { onError() {} } })
  return Object.assign(service, { price })
}

/** Calls come at a fixed rate, whether or not earlier ones were answered. Each is noted in `service.calls`. */
async function sendCalls(services, duration) {
  const random = seeded(1)
  const start = performance.now()
  for (let sent = 0; performance.now() - start < duration; await sleep(5)) {
    for (const due = ((performance.now() - start) * CALLS_A_SECOND) / 1000; sent < due; sent++) {
      const id = Math.floor(random() * KEYS)
      for (const service of services) void call(service, id)
    }
  }
  await sleep(PATIENCE_MS)
}

async function call(service, id) {
  const note = { at: performance.now(), outcome: 'late' }
  service.calls.push(note)
  try {
    const age = note.at - (await service.price(id)).loadedAt
    if (performance.now() - note.at <= PATIENCE_MS)
      note.outcome = age > 0 && age <= TTL + REVALIDATE ? 'hit' : 'answered'
  } catch {
    note.outcome = 'error'
  }
}

const shareOf = (calls, outcome) => calls.filter((each) => each.outcome === outcome).length / calls.length

function secondsUntilHits(calls, since) {
  const halves = []
  for (const each of calls.filter(({ at }) => at >= since)) {
    const index = Math.floor((each.at - since) / 500)
    halves[index] ??= []
    halves[index].push(each)
  }
  const lastBad = halves.findLastIndex((half) => half !== undefined && shareOf(half, 'hit') < ENOUGH_HITS)
  return lastBad >= halves.length - 2 ? 'never' : (lastBad + 1) / 2
}

/** `scenario(services, url)` sends the calls, and gives the time from which the database was well. */
const measure = (scenario) => () =>
  withPostgres(async (url) => {
    await execute(url, `create table prices as select id from generate_series(0, ${KEYS}) as id`)
    const services = await Promise.all(Object.entries(RECIPES).map((recipe) => startService(url, ...recipe)))
    const wellSince = await scenario(services, url)
    printTable(
      ['', 'errors, %', `later than ${PATIENCE_MS} ms, %`, 'queries', 'seconds until hits are back'],
      services.map(({ name, calls, queries }) => [
        name,
        ...['error', 'late'].map((outcome) => short(100 * shareOf(calls, outcome))),
        short(queries),
        secondsUntilHits(calls, wellSince),
      ]),
    )
    await Promise.all(services.map((service) => service.close()))
  })

async function coldStart(services) {
  const start = performance.now()
  await sendCalls(services, 10_000)
  return start
}

/** A migration holds a lock for 10 seconds, so queries hang, and every entry passes its `staleWhileRevalidate`. */
async function outage(services, url) {
  const warmUp = async (service) => {
    for (let id = 0; id < KEYS; id += CONNECTIONS) {
      await Promise.allSettled(Array.from({ length: CONNECTIONS }, (_, i) => service.price(id + i)))
    }
    service.queries = 0
  }
  await Promise.all(services.map(warmUp))
  const unlocked = execute(url, 'begin', 'lock prices', 'select pg_sleep(10)', 'commit').then(() =>
    performance.now(),
  )
  await sendCalls(services, 25_000)
  return unlocked
}

export const rows = [
  { name: 'cold-start', title: 'the first 10 seconds with an empty cache', run: measure(coldStart) },
  { name: 'outage', title: 'a database that hangs for 10 seconds, and 15 more', run: measure(outage) },
]
