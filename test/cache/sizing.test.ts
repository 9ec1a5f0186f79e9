import { describe, expect, it, vi } from 'vitest'
import { seeded, zipf } from '../../bench/lib/workload.mjs'
import {
  cached,
  cacheOf,
  cacheStats,
  configure,
  invalidate,
  MemoryCache,
  memoize,
} from '../../src/standalone.js'
import { reports, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

const named = (options) => newCache({ name: uniqueName(), ttl: 0, ...options })
const sizingOf = ({ name }) => cacheStats()[name].sizing
const ratesOf = (cache) => sizingOf(cache).map(({ hitRate }) => hitRate)

function read(cache, n) {
  if (cache.get(`key:${n}`) === undefined) cache.set(`key:${n}`, n, { tags: [`group:${n % 10}`] })
}

function loop(count, rounds, visit) {
  for (let n = 0; n < count * rounds; n++) visit(n % count)
}

/** Runs `work` on a cache and on the four larger ones, and gives how far the estimates are off, in points. */
function worstError(options, work) {
  const cache = named(options)
  work(cache)
  const errors = sizingOf(cache).map(({ maxSize, hitRate }) => {
    const larger = new MemoryCache({ ttl: 0, ...options, maxSize })
    work(larger)
    const { hits, misses } = larger.getStats()
    return 100 * Math.abs(hitRate - hits / (hits + misses))
  })
  return Math.max(...errors)
}

const popular = (keys, requests, between) => (cache) => {
  const draw = zipf(keys, 0.8, seeded(1))
  for (let i = 0; i < requests; i++) {
    read(cache, draw())
    between?.(cache, i, draw)
  }
}

it('is there only for a named cache that has evicted', () => {
  const cache = named({ maxSize: 10 })
  loop(10, 3, (n) => read(cache, n))
  expect(cacheStats()[cache.name]).not.toHaveProperty('sizing')
  read(cache, 10)
  expect(sizingOf(cache).map(({ maxSize }) => maxSize)).toEqual([20, 40, 80, 160])
  expect(cache.getStats()).not.toHaveProperty('sizing')
})

it('is exact for a small cache', () => {
  expect(worstError({ maxSize: 20 }, popular(1000, 10_000))).toBeCloseTo(0)
})

describe.each(['lru', 'adaptive'])('with the policy %s, it is within 3 points', (policy) => {
  it('from a sample', () => {
    expect(worstError({ maxSize: 500, policy }, popular(20_000, 60_000))).toBeLessThan(3)
  })

  it('where entries expire', () => {
    const work = popular(3000, 30_000, (_, i) => i % 10 === 0 && vi.advanceTimersByTime(10))
    expect(worstError({ maxSize: 100, ttl: 2000, policy }, work)).toBeLessThan(3)
  })

  it('where entries are deleted and set', () => {
    const work = popular(3000, 30_000, (cache, i, draw) => {
      if (i % 7 === 0) cache.delete(`key:${draw()}`)
      if (i % 11 === 0) cache.set(`key:${draw()}`, i)
      if (i % 500 === 0) cache.deleteByTag(`group:${(i / 500) % 10}`)
    })
    expect(worstError({ maxSize: 100, policy }, work)).toBeLessThan(3)
  })
})

it('knows that a larger cache would not have renewed an entry at a miss', () => {
  const cache = named({ maxSize: 10, ttl: 100 })
  for (let round = 0; round < 10; round++) {
    loop(30, 1, (n) => read(cache, n))
    vi.advanceTimersByTime(60)
  }
  expect(ratesOf(cache)).toEqual([0, 0.5, 0.5, 0.5])
})

it.each([
  ['delete', (cache) => loop(30, 1, (n) => cache.delete(`key:${n}`))],
  ['deleteByPrefix', (cache) => cache.deleteByPrefix('key:')],
  ['deleteByTag', (cache) => loop(10, 1, (n) => cache.deleteByTag(`group:${n}`))],
  ['clear', (cache) => cache.clear()],
  ['invalidate by key', () => invalidate({ key: Array.from({ length: 30 }, (_, n) => `key:${n}`) })],
  ['invalidate by pattern', () => invalidate({ pattern: '*ey:*' })],
  ['invalidate by cache', ({ name }) => invalidate({ cache: name })],
  ['a set that stores nothing', (cache) => loop(30, 1, (n) => cache.set(`key:${n}`, n, { ttl: () => 0 }))],
])('leaves out what %s would have removed', async (_, remove) => {
  const cache = named({ maxSize: 10 })
  loop(30, 2, (n) => read(cache, n))
  await remove(cache)
  loop(30, 1, (n) => read(cache, n))
  expect(ratesOf(cache)).toEqual([0, 1 / 3, 1 / 3, 1 / 3])
})

it('keeps what a delete does not match, also when the cache itself is empty', async () => {
  const cache = named({ maxSize: 10 })
  loop(30, 1, (n) => read(cache, n))
  loop(10, 1, (n) => cache.delete(`key:${20 + n}`))
  await invalidate({ tags: 'group:3' })
  loop(30, 1, (n) => read(cache, n))
  expect(ratesOf(cache)[3]).toBe(18 / 60)
})

it('follows the keys of a function, and what they were built from', async ({ onTestFinished }) => {
  onTestFinished(configure({ trackDependencies: true }))
  const name = uniqueName()
  const inner = memoize((n) => n, { name: uniqueName(), prefix: 'inner' })
  const outer = memoize((n, _locale) => inner(n), { name, prefix: 'outer', maxSize: 10 })
  loop(30, 1, (n) => outer(n, 'en'))
  cacheOf(outer).delete(0, 'en')
  await invalidate({ key: 'outer:1:en' })
  await invalidate({ key: 'inner:2' })
  loop(30, 1, (n) => outer(n, 'en'))
  expect(ratesOf({ name })[3]).toBe(27 / 60)
})

it('counts entries that were set before the first read', () => {
  const cache = named({ maxSize: 10 })
  loop(40, 1, (n) => cache.set(`key:${n}`, n))
  loop(40, 1, (n) => cache.get(`key:${n}`))
  expect(ratesOf(cache)).toEqual([0.5, 1, 1, 1])
})

it('takes up its work again after a long run of writes', () => {
  const cache = named({ maxSize: 10 })
  loop(5000, 1, (n) => cache.set(`other:${n}`, n))
  loop(30, 10, (n) => read(cache, n))
  expect(ratesOf(cache)).toEqual([0, 0.9, 0.9, 0.9])
})

it('takes up its work at the first miss after a very long fill', () => {
  const cache = named({ maxSize: 10 })
  loop(300_000, 1, (n) => cache.set(`other:${n}`, n))
  loop(30, 10, (n) => read(cache, n))
  expect(ratesOf(cache)[3]).toBeCloseTo(0.9, 1)
})

describe('a cache that evicts very fast', () => {
  /** The clock stands still, so the sample rests after its two turns of 100,000 evictions. */
  function resting() {
    const cache = named({ maxSize: 100 })
    loop(300, 700, (n) => read(cache, n))
    return cache
  }

  it('is estimated by its last turn while the sample rests', () => {
    const cache = resting()
    cache.resetStats()
    loop(1000, 1, (n) => read(cache, `new:${n}`))
    expect(ratesOf(cache)).toEqual([0, 1, 1, 1].map((rate) => expect.closeTo(rate)))
  })

  it('is sampled again after the rest', () => {
    const cache = resting()
    vi.advanceTimersByTime(2000)
    loop(600, 4, (n) => read(cache, n))
    cache.resetStats()
    loop(600, 2, (n) => read(cache, n))
    expect(ratesOf(cache)).toEqual([0, 0, 1, 1])
  })
})

it('never rests below 50,000 evictions a second', () => {
  const cache = named({ maxSize: 100 })
  loop(300, 700, (n) => {
    if (n === 0) vi.advanceTimersByTime(7)
    read(cache, n)
  })
  cache.resetStats()
  loop(1000, 1, (n) => read(cache, `new:${n}`))
  expect(ratesOf(cache)).toEqual([0, 0, 0, 0])
})

it('starts again with resetStats', () => {
  const cache = named({ maxSize: 10 })
  loop(30, 2, (n) => read(cache, n))
  cache.resetStats()
  expect(sizingOf(cache)).toBeUndefined()
  loop(30, 1, (n) => read(cache, n))
  expect(ratesOf(cache)).toEqual([0, 1, 1, 1])
})

it('goes by the entries that fit, where bytes are the limit', () => {
  const cache = named({ maxBytes: '105kb' })
  loop(30, 10, (n) => cache.get(`key:${n}`) ?? cache.set(`key:${n}`, Buffer.alloc(10_000)))
  expect(sizingOf(cache).slice(0, 2)).toEqual([
    { maxSize: 20, hitRate: 0 },
    { maxSize: 40, hitRate: 0.9 },
  ])
})

function newServices(count) {
  const name = uniqueName()
  class Service {
    @cached(0, { name, maxSize: 10 })
    find(n) {
      return n
    }
  }
  return { name, services: Array.from({ length: count }, () => new Service()) }
}

it('speaks for all instances of a method, with the maxSize of one', () => {
  const { name, services } = newServices(50)
  for (const service of services) loop(30, 4, (n) => service.find(n))
  expect(sizingOf({ name })[1]).toEqual({ maxSize: 40, hitRate: expect.closeTo(0.75) })
})

it('turns to the instances that evict most', () => {
  const { name, services } = newServices(20)
  for (const service of services) loop(11, 1, (n) => service.find(n))
  loop(30, 400, (n) => services[19].find(n))
  expect(ratesOf({ name })[1]).toBeGreaterThan(0.9)
})

describe('the thrashing warning', () => {
  it('names the least size that gets most of the gain', () => {
    const seen = reports()
    const cache = named({ maxSize: 100 })
    loop(1000, 20, (n) => read(cache, n))
    expect(seen.map(({ message }) => message)).toEqual([
      expect.stringMatching(/maxSize \(now 100\).*with maxSize 1,600 it would hit \d\d%, not 0%/i),
    ])
  })

  it('says so when no size would help', () => {
    const seen = reports()
    const cache = named({ maxSize: 100 })
    loop(10_000, 1, (n) => read(cache, n))
    expect(seen.map(({ message }) => message)).toEqual([expect.stringMatching(/even with maxSize 1,600/i)])
  })
})
