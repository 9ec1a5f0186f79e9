import assert from 'node:assert/strict'
import { ADAPTIVE, each, HUMANSPEAK, LRU, OURS } from '../lib/caches.mjs'
import { bytesInUse, sizeOf } from '../lib/measure.mjs'
import { makeKeys, TTL } from '../lib/workload.mjs'

const SIZE = 1_000_000
const FILLED = 'bytes, just filled'
const TURNED = 'bytes, after as many evictions'

/** Writes `SIZE` new keys for each of `turns`, and measures after each. */
const bytesPerEntry = (turns) => async (newCache) => {
  const keys = makeKeys(2 * SIZE)
  const before = await bytesInUse()
  const cache = newCache(SIZE, TTL)
  const figures = {}
  for (const [turn, figure] of turns.entries()) {
    for (let i = turn * SIZE; i < (turn + 1) * SIZE; i++) cache.set(keys[i], true)
    figures[figure] = ((await bytesInUse()) - before) / SIZE
  }
  // This also keeps the cache and the keys alive until they have been measured.
  assert.equal(sizeOf(cache), SIZE)
  assert.ok(cache.has(keys[turns.length * SIZE - 1]))
  return figures
}

export const rows = [
  {
    name: 'bytes',
    title: 'bytes per entry at 1,000,000 with a TTL, keys and values aside',
    rounds: 1,
    contenders: {
      ...each([OURS, ADAPTIVE, LRU], bytesPerEntry([FILLED, TURNED])),
      // A million evictions take it minutes.
      ...each([HUMANSPEAK], bytesPerEntry([FILLED])),
    },
    targets: [FILLED, TURNED].map((figure) => ({ figure, of: OURS, against: LRU, atMost: 1 })),
  },
]
