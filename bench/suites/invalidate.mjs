// What a write pays for its delete, in a service that has many other caches.
import assert from 'node:assert/strict'
import { loadService, ours } from '../lib/caches.mjs'
import { nanosecondsEach } from '../lib/measure.mjs'
import { TTL } from '../lib/workload.mjs'

const ENTRIES = 10_000
const ALONE = 'alone'
const FUNCTIONS = 'beside 200 functions and 2,000 instances'
const CACHES = 'beside 200 named MemoryCaches'

const times = (count, make) => Array.from({ length: count }, (_, index) => make(index))

async function functionsAndInstances({ memoize }) {
  // One class with 2,000 instances.
  const Service = (await loadService())({ ttl: TTL, maxSize: 100 }, (id) => id).constructor
  const functions = times(200, (index) => memoize((id) => id, { name: `other${index}`, ttl: TTL }))
  const services = times(2000, () => new Service())
  for (let id = 0; id < 10; id++) {
    for (const fn of functions) fn(id)
    for (const service of services) service.find(id)
  }
  return [functions, services]
}

function namedCaches({ MemoryCache }) {
  const caches = times(200, (index) => new MemoryCache({ name: `other${index}`, ttl: TTL }))
  for (const cache of caches) for (let id = 0; id < 50; id++) cache.set(`item:${id}`, id)
  return caches
}

/** Times the delete of one entry of 10,000, and its next load. */
const deletes = (makeOthers) => async () => {
  const library = await ours()
  const others = await makeOthers(library)
  const getUser = library.memoize((id) => ({ id }), { prefix: 'user', maxSize: ENTRIES, ttl: TTL })
  const selectors = times(ENTRIES, (id) => ({ key: `user:${getUser(id).id}` }))
  const ns = await nanosecondsEach(1000, async () => {
    for (let id = 0; id < ENTRIES; id += 10) {
      assert.equal((await library.invalidate(selectors[id])).deleted, 1)
      getUser(id)
    }
  })
  assert.ok(others)
  return { µs: ns / 1000 }
}

export const rows = [
  {
    name: 'invalidate-key',
    title: '`invalidate` of one key among 10,000 entries, and its next load',
    contenders: {
      [ALONE]: deletes(() => []),
      [FUNCTIONS]: deletes(functionsAndInstances),
      [CACHES]: deletes(namedCaches),
    },
    targets: [
      { figure: 'µs', of: FUNCTIONS, against: ALONE, atMost: 2 },
      { figure: 'µs', of: CACHES, against: ALONE, atMost: 10 },
    ],
  },
]
