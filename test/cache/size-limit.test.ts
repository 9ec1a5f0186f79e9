import { execFile } from 'node:child_process'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import {
  CacheConfigError,
  cached,
  cacheOf,
  cacheStats,
  configure,
  MemoryCache,
  memoize,
} from '../../src/standalone.js'
import { reports, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

const kilobytes = (count) => 'x'.repeat(1000 * count)
const times = (count, visit) => Array.from({ length: count }, (_, n) => visit(n))

it('holds between 0.6 and 1.25 of maxBytes after a full collection, for each kind of value', async () => {
  const script = join(import.meta.dirname, 'size-heap.mjs')
  const { stdout } = await promisify(execFile)(process.execPath, ['--expose-gc', script], {
    timeout: 110_000,
  })
  const shares = Object.entries(JSON.parse(stdout))
  expect(shares.length).toBeGreaterThan(15)
  expect(shares.filter(([, share]) => !(share >= 0.6 && share <= 1.25))).toEqual([])
}, 120_000)

describe('the option', () => {
  it.each([
    [5000, 5000],
    ['5000', 5000],
    ['900b', 900],
    ['64mb', 64 * 2 ** 20],
    [' 1.5 GB ', 1.5 * 2 ** 30],
    ['2KiB', 2048],
    [0, undefined],
    [Infinity, undefined],
  ])('reads %o', (maxBytes, expected) => {
    const { name } = newCache({ name: uniqueName(), maxBytes })
    expect(cacheStats()[name].maxBytes).toBe(expected)
  })

  it.each([-1, Number.NaN, '', 'mb', '-1mb', '64m', '5 minutes', true, {}, 10n])('refuses %o', (maxBytes) => {
    for (const make of [
      () => new MemoryCache({ name: 'users', maxBytes }),
      () => memoize(() => 1, { maxBytes }),
      () => configure({ defaults: { maxBytes } }),
    ]) {
      expect(make).toThrow(CacheConfigError)
      expect(make).toThrow(/: maxBytes must be .*'64mb'/)
    }
  })

  it.each([
    [{ maxBytes: '1mb' }, 300],
    [{ maxBytes: '1mb', maxSize: 20 }, 20],
    [{ maxBytes: 0 }, 100],
    [{ maxBytes: '1mb', maxWeight: 150, sizeCalculation: () => 1 }, 150],
  ])('with %o keeps %i of 300 small entries', (options, kept) => {
    class Service {
      @cached('1m', options)
      find(n) {
        return n
      }
    }
    const [cache, service, find] = [newCache(options), new Service(), memoize((n) => n, options)]
    times(300, (n) => [cache.set(`${n}`, n), service.find(n), find(n)])
    const sizes = [cache.size(), cacheOf(service, 'find').stats().size, cacheOf(find).stats().size]
    expect(sizes).toEqual([kept, kept, kept])
  })

  it.each([
    [{ maxBytes: '205kb' }, {}, 170],
    [{ maxBytes: '205kb', maxSize: 20 }, {}, 20],
    [{ maxBytes: '205kb' }, { maxSize: 250 }, 170],
    [{ maxBytes: '205kb' }, { maxBytes: '1mb' }, 300],
    [{ maxBytes: '205kb' }, { maxBytes: 0 }, 100],
    [{ maxSize: 20 }, { maxBytes: '1mb' }, 300],
  ])('under the defaults %o, a function with %o keeps about %i entries', (defaults, options, kept) => {
    const find = memoize((_) => kilobytes(1), { ttl: '1m', ...options })
    onTestFinished(configure({ defaults }))
    times(300, (n) => find(n))
    expect(cacheOf(find).stats().size).toBeCloseTo(kept, -1)
  })

  it('adds nothing to the stats of a cache without it, and a MemoryCache takes no defaults', () => {
    onTestFinished(configure({ defaults: { maxBytes: 10 } }))
    const cache = newCache({ name: uniqueName() })
    cache.set('k', kilobytes(1))
    expect(cache.size()).toBe(1)
    expect(Object.keys({ ...cache.getStats(), ...cacheStats()[cache.name] }).join()).not.toMatch(/bytes/i)
  })
})

describe('a cache with maxBytes', () => {
  it('evicts as many entries as a new or grown one needs', () => {
    const cache = newCache({ maxBytes: 45_000 })
    for (const key of 'abcd') cache.set(key, kilobytes(10))
    cache.set('b', kilobytes(11))
    expect(cache.keys()).toEqual(['a', 'c', 'd', 'b'])
    cache.set('a', kilobytes(30))
    expect(cache.keys()).toEqual(['b', 'a'])
    expect(cache.getStats().bytes).toSatisfy((bytes) => bytes > 41_000 && bytes < 42_000)
  })

  it('drops expired entries before it evicts a fresh one', () => {
    const cache = newCache({ maxBytes: 25_000 })
    cache.set('old', kilobytes(10))
    cache.set('brief', kilobytes(10), { ttl: 5 })
    vi.advanceTimersByTime(6)
    cache.set('new', kilobytes(10))
    expect(cache.keys()).toEqual(['old', 'new'])
  })

  it('answers with a value that is too large, stores neither it nor the old one, and says so once', async () => {
    const logged = reports()
    const cache = newCache({ name: uniqueName(), maxBytes: '8kb' })
    for (const key of 'ab') cache.set(key, 'small')
    cache.set('a', kilobytes(9))
    expect(await cache.getOrSet('c', () => kilobytes(9))).toHaveLength(9000)
    expect(cache.keys()).toEqual(['b'])
    expect(logged).toMatchObject([{ message: expect.stringContaining('larger than maxBytes (8kb)') }])
  })

  it('says once that it cannot see into a value, unless maxSize bounds the cache too', () => {
    const logged = reports()
    const cache = newCache({ name: uniqueName(), maxBytes: '1mb' })
    times(2, (n) => cache.set(`${n}`, () => n))
    newCache({ name: uniqueName(), maxBytes: '1mb', maxSize: 10 }).set('k', () => 1)
    expect(logged).toMatchObject([{ message: expect.stringContaining('cannot see into') }])
  })

  it('counts keys and tags', () => {
    const cache = newCache({ maxBytes: '1mb' })
    cache.set(kilobytes(10), 1, { tags: [kilobytes(20)] })
    expect(cache.getStats().bytes).toBeGreaterThan(30_000)
  })

  it('counts the copy that it keeps, and the body of a Response', async () => {
    const copying = newCache({ maxBytes: '1mb', clone: ({ id }) => ({ id }) })
    copying.set('k', { id: 1, dropped: kilobytes(50) })
    expect(copying.getStats().bytes).toBeLessThan(1000)
    const cache = newCache({ maxBytes: '1mb' })
    await cache.getOrSet('k', async () => new Response(kilobytes(50)))
    expect(cache.getStats().bytes).toBeGreaterThan(50_000)
  })

  it('counts a buffer once, for as long as any entry holds a slice of it', () => {
    const cache = newCache({ maxBytes: 150_000 })
    const whole = Buffer.alloc(100_000)
    times(10, (n) => cache.set(`slice:${n}`, whole.subarray(n, n + 1)))
    cache.delete('slice:0')
    expect(cache.getStats()).toMatchObject({ size: 9, bytes: expect.closeTo(102_000, -4) })
    cache.set('other', Buffer.alloc(100_000).subarray(1))
    expect(cache.keys()).toEqual(['other'])
    cache.delete('other')
    expect(cache.getStats().bytes).toBe(0)
  })

  it('holds small Buffers under a limit that is less than their pool', () => {
    const cache = newCache({ maxBytes: '4kb' })
    times(3, (n) => cache.set(`${n}`, Buffer.from('small')))
    expect(cache.size()).toBe(3)
  })

  it('keeps its count when it gives back the room of a burst', () => {
    const cache = newCache({ maxBytes: '8mb', ttl: 10 })
    cache.set('kept', Buffer.alloc(100_000).subarray(1), { ttl: 100 })
    const { bytes } = cache.getStats()
    times(5000, (n) => cache.set(`${n}`, n))
    vi.advanceTimersByTime(11)
    expect(cache.getStats()).toMatchObject({ size: 1, bytes })
    expect(cache.cache.store.ids.length).toBeLessThan(1024)
  })

  it('names maxBytes in the warning that it is too small', () => {
    const logged = reports()
    const cache = newCache({ name: uniqueName(), maxBytes: '128kb' })
    times(1000, (n) => cache.get(`${n % 40}`) ?? cache.set(`${n % 40}`, kilobytes(10)))
    expect(logged).toMatchObject([{ message: expect.stringContaining('with maxBytes 512kb it would hit') }])
  })
})
