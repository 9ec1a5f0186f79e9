// Rules with thousands of patterns, and entries with thousands of tags. Work is counted, not timed.
import { expect, it, onTestFinished, vi } from 'vitest'
import { Matcher, Pattern, shorten } from '../../src/cache/rules/index.js'
import { Store } from '../../src/cache/store/store.js'
import { cacheOf, inTransaction, invalidate, memoize } from '../../src/standalone.js'
import { configured, uniqueName } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

const COUNT = 1000
const times = (count, make) => Array.from({ length: count }, (_, n) => make(n))

/** Gives a function that tells how many entries and patterns have been tried since. */
function countTries() {
  const spies = [vi.spyOn(Pattern.prototype, 'matches'), vi.spyOn(Store.prototype, 'matches')]
  onTestFinished(() => vi.restoreAllMocks())
  return () => spies.reduce((sum, spy) => sum + spy.mock.calls.length, 0)
}

function filled(keys) {
  const cache = newCache({ name: uniqueName(), maxSize: 0 })
  for (const key of keys) cache.set(key, 1)
  onTestFinished(() => cache.clear())
  return cache
}

it('commits many prefix deletes with work that grows with their number alone', async () => {
  const cache = filled(times(COUNT, (n) => `user:${COUNT + n}:profile`))
  let tries
  await inTransaction(async () => {
    for (let n = 0; n < COUNT; n++) await invalidate({ prefix: `user:${n}:` })
    tries = countTries()
  })
  expect(tries()).toBeLessThan(100 * COUNT)
  expect(cache.size()).toBe(COUNT)
})

it.each([
  ['prefix', (n) => `user:${n}:`],
  ['pattern', (n) => `user:${n}:*:end`],
  ['pattern', (n) => `user:*:${n}:end`],
  ['pattern', (n) => `*:${n}:end`],
  ['pattern', (n) => `user:*:${n}:*`],
])('does not try each %s of a long list on each entry: %s', async (field, make) => {
  const cache = filled(times(2 * COUNT, (n) => `user:${n}:post:${n}:end`))
  // The second search builds the index of keys, so both ways of finding entries are taken.
  for (const first of [0, COUNT]) {
    const tries = countTries()
    const list = times(COUNT / 2, (n) => make(first + n))
    expect(await invalidate({ cache: cache.name, [field]: list })).toEqual({ deleted: COUNT / 2 })
    expect(tries()).toBeLessThan(100 * COUNT)
  }
})

it('matches with many patterns exactly what they match one by one', () => {
  let seed = 1
  const random = (below) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
    return (seed >>> 8) % below
  }
  const text = (letters, length) => times(length, () => letters[random(letters.length)]).join('')
  const outcomes = new Set()
  for (let round = 0; round < 200; round++) {
    const start = round % 4 === 0 ? 'a'.repeat(468) : ''
    const patterns = times(12, () => `${start}${text('abc', random(5))}*${text('abc*', 2 + random(4))}`)
    const [all, each] = [new Matcher({ patterns }), patterns.map((one) => new Matcher({ patterns: [one] }))]
    for (const key of times(30, () => shorten(start + text('abc', random(start ? 90 : 9))))) {
      outcomes.add(all.matches(key))
      expect(all.matches(key)).toBe(each.some((one) => one.matches(key)))
      expect(all.mayMatchKeysFrom(key)).toBe(each.some((one) => one.mayMatchKeysFrom(key)))
    }
  }
  expect(outcomes.size).toBe(2)
})

it.each([
  [1000, 100],
  [100_000, 0],
])(
  'gives the dependents of an entry with %i tags a bounded note, which its tags still reach',
  async (count, spared) => {
    configured({ trackDependencies: true })
    const inner = memoize(async () => 'rows', { name: uniqueName(), tags: times(count, (n) => `row:${n}`) })
    const outer = memoize(async (_page) => inner(), { name: uniqueName(), maxBytes: '64mb' })
    const loadAll = () => Promise.all(times(100, outer))
    await inner()
    await loadAll()
    expect(cacheOf(outer).stats().size).toBe(100)
    expect(cacheOf(outer).stats().bytes).toBeLessThan(100 * 130_000)
    await invalidate({ tags: 'another' })
    expect(cacheOf(outer).stats().size).toBe(spared)
    await loadAll()
    await invalidate({ tags: `row:${count - 1}` })
    expect(cacheOf(outer).stats().size).toBe(0)
  },
)
