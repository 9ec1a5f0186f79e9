import { expect, it } from 'vitest'
import { MemoryCache } from '../../src/standalone.js'
import { settled, uniqueName } from '../support/by-hand.js'

/** Nothing but the samples may be freed while memory is measured. */
const alive = []

async function bytesInUse() {
  for (let pass = 0; pass < 3; pass++) {
    await settled()
    globalThis.gc()
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

it.each([
  ['short keys', 'lru', (n) => `${n}`, () => []],
  ['the adaptive policy', 'adaptive', (n) => `${n}`, () => []],
  ['long keys', 'lru', (n) => `${n}`.padEnd(500, '語'), () => []],
  ['keys cut from long texts', 'lru', (n) => `${n}`.padEnd(3000, 'x').slice(0, 20), () => []],
  ['many tags', 'lru', (n) => `${n}`, (n) => [1, 2, 3, 4].map((tag) => `tag:${tag}:${n >> 1}`)],
])(
  'keeps the samples of many busy caches of one name under 1 MB, with %s',
  async (_, policy, keyOf, tagsOf) => {
    const name = uniqueName()
    const caches = Array.from({ length: 8 }, () => new MemoryCache({ name, maxSize: 200, policy }))
    alive.push(caches)
    for (const cache of caches) {
      for (let n = 0; n < 4000; n++) {
        if (cache.get(keyOf(n)) === undefined) cache.set(keyOf(n), n, { tags: tagsOf(n) })
      }
      // The second builds an index of keys.
      for (const prefix of ['none', 'none']) cache.deleteByPrefix(prefix)
    }
    expect(caches[0].cache.watcher).toBeDefined()
    await bytesInUse()
    const before = await bytesInUse()
    for (const { cache } of caches) cache.watcher = undefined
    expect(before - (await bytesInUse())).toBeLessThan(1_000_000)
  },
)
