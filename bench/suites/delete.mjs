// A large cache scans for its first delete by prefix, builds its key index in the second, and then uses it.
import assert from 'node:assert/strict'
import { HUMANSPEAK, libraries, OURS } from '../lib/caches.mjs'
import { bytesInUse, median, timeEvictingWrites } from '../lib/measure.mjs'
import { fill, makeKeys, makeValues, TTL } from '../lib/workload.mjs'

const SIZES = [100_000, 1_000_000]
const LATER = 'later deletes, µs'
const label = (name, size) => `${name}, ${size.toLocaleString('en-US')}`

/** Deletes one user's ten keys and puts them back. Gives the milliseconds that the delete took. */
function deleteUser(cache, keys, user) {
  const pattern = `user:${user}:*`
  const start = performance.now()
  const deleted = cache.deleteByMagicString(pattern)
  const elapsed = performance.now() - start
  assert.equal(deleted, 10)
  for (let i = 10 * user; i < 10 * user + 10; i++) cache.set(keys[i], true)
  return elapsed
}

const deletes = (name, size) => async () => {
  const keys = makeKeys(size)
  const cache = fill((await libraries[name]())(size, TTL), keys, makeValues(size))
  globalThis.gc()
  const figures = {
    'first delete, ms': deleteUser(cache, keys, 7),
    'second delete, ms': deleteUser(cache, keys, 7),
  }
  // Another user each time, so that the processor's caches do not hold the answer.
  const times = []
  for (const end = performance.now() + 500; times.length < 5 || performance.now() < end; ) {
    times.push(deleteUser(cache, keys, (times.length * 7919) % (size / 10)))
  }
  return { ...figures, [LATER]: 1000 * median(times) }
}

const indexCost = (size, indexed) => async () => {
  const keys = makeKeys(2 * size)
  const values = makeValues(size)
  const cache = fill((await libraries[OURS]())(size, TTL), keys, values)
  const figures = {}
  if (indexed) {
    const before = await bytesInUse()
    assert.equal(cache.deleteByPrefix('user:none:'), 0)
    const start = performance.now()
    assert.equal(cache.deleteByPrefix('user:none:'), 0)
    figures['build, ms'] = performance.now() - start
    figures['index, bytes per entry'] = ((await bytesInUse()) - before) / size
  }
  globalThis.gc()
  return { 'set that evicts, ns': await timeEvictingWrites(cache, keys, values[0]), ...figures }
}

export const rows = [
  {
    name: 'delete-pattern',
    title: 'deleting `user:7:*`, 10 keys',
    rounds: 3,
    contenders: Object.fromEntries(
      [OURS, HUMANSPEAK].flatMap((name) => SIZES.map((size) => [label(name, size), deletes(name, size)])),
    ),
    targets: [
      { figure: LATER, of: label(HUMANSPEAK, SIZES[1]), against: label(OURS, SIZES[1]), atLeast: 200 },
      { figure: LATER, of: label(OURS, SIZES[1]), against: label(OURS, SIZES[0]), atMost: 2 },
    ],
  },
  {
    name: 'key-index',
    title: 'what the key index costs',
    rounds: 3,
    contenders: Object.fromEntries(
      SIZES.flatMap((size) => [
        [label('no index', size), indexCost(size, false)],
        [label('indexed', size), indexCost(size, true)],
      ]),
    ),
  },
]
