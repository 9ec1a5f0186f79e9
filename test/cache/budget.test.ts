// `maxTotalBytes`, and the bound that holds without it.
import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { getHeapStatistics } from 'node:v8'
import Fastify from 'fastify'
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import {
  budgetStats,
  CacheConfigError,
  cached,
  cacheOf,
  cacheStats,
  configure,
  invalidate,
  listCaches,
  memoize,
  memoPlugin,
} from '../../src/index.js'
import { collectUntil, configured, reports, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

afterEach(() => {
  for (const cache of listCaches()) cache.clear()
  expect(budgetStats().bytes).toBe(0)
})

/** With its key and slot, an entry of this takes about a kilobyte. */
const VALUE = 'x'.repeat(780)
const named = (options) => newCache({ name: uniqueName(), ...options })
const shareOf = (cache) => cacheStats()[cache.name].budgetShare

/** Says whether it was a hit. */
function read(cache, key) {
  if (cache.get(`${key}`) !== undefined) return true
  cache.set(`${key}`, VALUE)
  return false
}

function fill(cache, count) {
  for (let key = 0; key < count; key++) cache.set(`${key}`, VALUE)
  return cache
}

function seeded(seed) {
  return (below) => {
    seed = (Math.imul(seed, 1664525) + 1013904223) >>> 0
    return Math.floor((seed / 2 ** 32) * below)
  }
}

describe('the option', () => {
  it.each([
    [5000, 5000],
    ['5000', 5000],
    ['512mb', 512 * 2 ** 20],
    [' 40% ', Math.ceil(0.4 * getHeapStatistics().heap_size_limit)],
    [0, 0],
  ])('reads %o', (maxTotalBytes, expected) => {
    configured({ maxTotalBytes })
    expect(budgetStats()).toMatchObject({ maxTotalBytes: expected, isDefault: false })
  })

  it.each([-1, '', '%', '0%', '101%', '-5%', 'half', true])(
    'refuses %o, and changes nothing',
    (maxTotalBytes) => {
      const set = () => configure({ maxTotalBytes, defaults: { maxSize: 1 } })
      expect(set).toThrow(CacheConfigError)
      expect(set).toThrow(/configure: maxTotalBytes must be .*'40%'/)
      expect(budgetStats().isDefault).toBe(true)
    },
  )

  it("refuses a percentage where the heap's limit is not known", () => {
    const spy = vi.spyOn(process, 'getBuiltinModule').mockReturnValue(undefined)
    onTestFinished(() => spy.mockRestore())
    expect(() => configure({ maxTotalBytes: '40%' })).toThrow(/does not tell its heap's limit/)
  })

  it('counts and trims what was stored before, and can be taken back in any order', () => {
    const cache = fill(named(), 100)
    const [first, second] = [configure({ maxTotalBytes: 50_000 }), configure({ maxTotalBytes: 20_000 })]
    expect(cache.size()).toBe(20)
    first()
    expect(budgetStats().maxTotalBytes).toBe(20_000)
    second()
    expect(fill(cache, 500).size()).toBe(100)
  })

  it('adds nothing to the stats of a process that does not use it', () => {
    const [plain, limited] = [fill(named(), 5), fill(named({ maxBytes: '1mb' }), 5)]
    expect(cacheStats()[plain.name]).not.toHaveProperty('bytes')
    expect(plain.getStats()).not.toHaveProperty('bytes')
    expect(cacheStats()[limited.name]).not.toHaveProperty('budgetShare')
    expect(budgetStats()).toMatchObject({ bytes: limited.getStats().bytes, isDefault: true })
  })
})

describe('the limits of each cache', () => {
  it('hold, while the default of 100 entries is lifted', () => {
    configured({ maxTotalBytes: '10mb' })
    const sizes = [{}, { maxSize: 7 }, { maxBytes: 10_000 }, { maxWeight: 12, sizeCalculation: () => 4 }].map(
      (options) => fill(named(options), 300).size(),
    )
    expect(sizes).toEqual([300, 7, 10, 3])
  })

  it.each([
    [{ ttl: '1m' }, 300],
    [{ maxSize: 20 }, 20],
  ])('of a function come from the defaults %o', (defaults, size) => {
    configured({ maxTotalBytes: '10mb', defaults })
    const double = memoize((n) => 2 * n, { name: uniqueName() })
    for (let n = 0; n < 300; n++) double(n)
    expect(cacheOf(double).stats().size).toBe(size)
  })

  it('stay as they are for a cache without a name, which counts only with maxBytes', () => {
    configured({ maxTotalBytes: 20_000 })
    expect(fill(newCache(), 300).size()).toBe(100)
    const limited = fill(newCache({ maxBytes: '1mb' }), 300)
    expect(limited.size()).toBe(20)
    limited.clear()
  })
})

describe('the total', () => {
  it.each(['lru', 'adaptive'])(
    'is the sum of the caches, and within the limit, after any step (%s)',
    async (policy) => {
      configured({ maxTotalBytes: '600kb' })
      const random = seeded(1)
      const caches = [{}, { maxSize: 30 }, { maxBytes: '100kb' }, { ttl: 50 }].map((own) =>
        named({ policy, ...own }),
      )
      const buffers = [0, 1, 2].map(() => Buffer.alloc(70_000))
      const steps = [
        (cache, key) => read(cache, key),
        (cache, key) => cache.set(key, 'x'.repeat(random(30_000)), { tags: [`t${random(9)}`] }),
        (cache, key) => cache.set(key, buffers[random(3)].subarray(0, 10)),
        (cache, key) => cache.getOrSet(key, async () => VALUE),
        (cache, key) => cache.delete(key),
        (cache) => random(30) === 0 && cache.clear(),
        () => random(10) === 0 && invalidate({ tags: `t${random(9)}` }),
        () => vi.advanceTimersByTime(1),
      ]
      const before = budgetStats().evictions
      for (let step = 0; step < 4000; step++) {
        await steps[random(steps.length)](caches[random(caches.length)], `${random(200)}`)
        expect(budgetStats().bytes).toBeLessThanOrEqual(600 * 1024)
        const sum = caches.reduce((total, cache) => total + cache.getStats().bytes, 0)
        expect(budgetStats().bytes).toBe(sum)
      }
      expect(budgetStats().evictions - before).toBeGreaterThan(100)
    },
  )

  it('refuses a value that is larger than the budget, says so once, and evicts nothing for it', () => {
    configured({ maxTotalBytes: '20kb' })
    const seen = reports()
    const cache = fill(named(), 10)
    for (const key of ['0', 'new']) cache.set(key, 'x'.repeat(30_000))
    expect([cache.has('0'), cache.has('new'), cache.size()]).toEqual([false, false, 9])
    expect(seen.map(({ message }) => message)).toEqual([expect.stringContaining('than maxTotalBytes (20kb)')])
  })

  it('loses the memory of instances that are collected', async () => {
    configured({ maxTotalBytes: '100kb' })
    const name = uniqueName()
    class Service {
      @cached({ name })
      find(_id) {
        return VALUE
      }
    }
    const useOne = (id) => new Service().find(id)
    for (let id = 0; id < 500; id++) useOne(id)
    expect(cacheStats()[name].budgetShare).toBeGreaterThan(0.95)
    expect(cacheStats()[name].budgetShare).toBeLessThanOrEqual(1)
    expect(await collectUntil(() => budgetStats().bytes === 0)).toBe(true)
  })

  it('takes in routes, in place of their default maxWeight', async () => {
    vi.useRealTimers()
    const app = Fastify()
    await app.register(memoPlugin, { maxTotalBytes: '100kb' })
    for (const path of ['/a', '/b']) app.get(path, { config: { cache: '1m' } }, async () => VALUE.repeat(10))
    for (let page = 0; page < 30; page++) await app.inject(`/${page % 2 ? 'a' : 'b'}?page=${page}`)
    const [a, b] = [cacheStats()['GET /a'], cacheStats()['GET /b']]
    expect(a.maxWeight).toBe(0)
    expect(a.budgetShare + b.budgetShare).toBeGreaterThan(0.85)
    expect(a.size + b.size).toBeLessThan(13)
    await app.close()
    expect(budgetStats().isDefault).toBe(true)
  })
})

describe('the memory goes', () => {
  it.each([Infinity, 1100])('to a small cache that hits, beside a large one that scans %d keys', (keys) => {
    configured({ maxTotalBytes: 1_000_000 })
    const [small, scanner] = [named(), fill(named(), 2000)]
    let misses = 0
    for (let step = 0; step < 30_000; step++) {
      read(scanner, `scan${step % keys}`)
      if (step % 50 === 0 && !read(small, (step / 50) % 100)) misses++
    }
    expect(misses).toBe(100)
  })

  it('to the cache that more memory helps, not to one whose hits are on one key', () => {
    configured({ maxTotalBytes: 1_000_000 })
    const [wide, narrow, random] = [named(), named(), seeded(2)]
    for (let step = 0; step < 20_000; step++) {
      read(wide, random(2000))
      for (const key of ['hot', 'hot', 'hot', step]) read(narrow, key)
    }
    expect(shareOf(wide)).toBeGreaterThan(0.75)
    expect(narrow.has('hot')).toBe(true)
  })

  it('away from a cache that is no longer used', () => {
    configured({ maxTotalBytes: 1_000_000 })
    const [early, late, random] = [named(), named(), seeded(3)]
    for (const cache of [early, late]) for (let step = 0; step < 20_000; step++) read(cache, random(2000))
    expect(shareOf(late)).toBeGreaterThan(0.9)
  })

  it('away from expired entries first, however many hits they had', () => {
    configured({ maxTotalBytes: 100_000 })
    const [expired, live] = [named({ ttl: 10 }), named()]
    for (let step = 0; step < 5000; step++) read(expired, step % 90)
    vi.advanceTimersByTime(11)
    expect(fill(live, 90).size()).toBeGreaterThanOrEqual(89)
  })
})

it.each(['set', 'getOrSet'])("runs another cache's onEvict once a %s is complete", async (method) => {
  configured({ maxTotalBytes: 10_000 })
  const seen = []
  const writer = named()
  fill(named({ hooks: { onEvict: ({ key }) => seen.push([key, writer.has('new')]) } }), 10)
  await writer[method]('new', method === 'set' ? VALUE : async () => VALUE)
  expect(seen).toEqual([['0', true]])
})

describe('in a heap of 96 MB', () => {
  const inSmallHeap = async (kind) => {
    const command = [
      '--expose-gc',
      '--max-old-space-size=96',
      join(import.meta.dirname, 'budget-heap.mjs'),
      kind,
    ]
    return JSON.parse((await promisify(execFile)(process.execPath, command, { timeout: 110_000 })).stdout)
  }

  it.each(['routes', 'functions'])(
    '%s whose limits add up to more stay within half of it, and say so once',
    async (kind) => {
      const { warnings, bytes, maxTotalBytes, heapLimit, shares } = await inSmallHeap(kind)
      expect(warnings).toEqual([expect.stringContaining('Set maxTotalBytes')])
      expect(maxTotalBytes).toBeLessThanOrEqual(heapLimit / 2)
      expect(maxTotalBytes).toBeLessThan(60 * 2 ** 20)
      expect(bytes).toBeLessThanOrEqual(maxTotalBytes)
      expect(shares).toBeGreaterThan(0.95)
    },
    120_000,
  )

  it('200 functions hold no more than 1.25 of a budget', async () => {
    const { warnings, held, maxTotalBytes } = await inSmallHeap('budget')
    expect(warnings).toEqual([])
    expect(held / maxTotalBytes).toBeGreaterThan(0.8)
    expect(held / maxTotalBytes).toBeLessThan(1.25)
  }, 120_000)
})
