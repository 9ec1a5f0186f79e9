import fc from 'fast-check'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { fingerprint } from '../../src/cache/store/fingerprint.js'
import { Ghosts } from '../../src/cache/store/ghosts.js'
import { MemoryCache, memoize } from '../../src/standalone.js'
import { checkInvariants } from '../support/invariants.js'

afterEach(() => vi.useRealTimers())

const range = (length, at = (i) => i) => Array.from({ length }, (_, i) => at(i))
const adaptive = (options) => new MemoryCache({ ttl: 0, policy: 'adaptive', ...options })

function seeded(seed) {
  let state = seed
  return () => {
    state = (state * 48_271) % 2_147_483_647
    return state / 2_147_483_647
  }
}

/** Reads each key, stores it on a miss, and gives the share of hits. */
function replay(cache, keys) {
  let hits = 0
  for (const key of keys) {
    if (cache.get(`k${key}`) === undefined) cache.set(`k${key}`, key)
    else hits++
  }
  return hits / keys.length
}

const popular = range(50)
const warmUp = [...popular, ...popular, ...popular]
const scan = (length, from = 1000) => range(length, (i) => from + i)

describe('what the adaptive policy keeps', () => {
  it.each([
    ['maxSize', { maxSize: 100 }],
    ['maxWeight alone', { maxSize: 0, maxWeight: 300, sizeCalculation: (key) => 1 + (key % 5) }],
  ])('keeps popular entries through a scan that empties LRU, under %s', (_, limits) => {
    const afterScan = (cache) => {
      replay(cache, [...warmUp, ...scan(2000)])
      return replay(cache, popular)
    }
    expect(afterScan(adaptive(limits))).toBe(1)
    expect(afterScan(adaptive({ ...limits, policy: 'lru' }))).toBe(0)
  })

  it.each([
    ['whole numbers', (i) => i],
    ['fractions', (i) => i / 4096],
    ['numbers past 32 bits', (i) => i * 2 ** 32],
    ['strings', (i) => `k${i}`],
  ])('hits in a loop that is larger than the cache, with %s as arguments', (_, argument) => {
    let loads = 0
    const find = memoize((_id) => loads++, { maxSize: 200, policy: 'adaptive' })
    for (let i = 0; i < 10_000; i++) find(argument(i % 250))
    expect(loads).toBeLessThan(5000)
    expect(loads).toBeGreaterThan(2000)
  })

  it('does not take a scan that reads each key twice in a row for popularity', () => {
    const cache = adaptive({ maxSize: 500 })
    replay(cache, [...warmUp, ...scan(5000).flatMap((key) => [key, key])])
    expect(replay(cache, popular)).toBe(1)
  })

  it('lets go of entries that were popular once', () => {
    const cache = adaptive({ maxSize: 100 })
    const rounds = (from) => range(20).flatMap(() => scan(90, from))
    replay(cache, [...rounds(0), ...rounds(1000)])
    expect(replay(cache, scan(90, 1000))).toBe(1)
  })
})

describe('how the adaptive policy tunes itself', () => {
  const random = seeded(1)
  const moving = range(30_000, (i) => Math.floor(i / 5 + 180 * random()))
  const twice = range(30_000, (i) => (i >> 1) - (i % 2) * 70)

  it.each([
    ['a working set that moves', moving],
    ['keys that each come twice, far apart', twice],
  ])('comes within a point of LRU on %s', (_, keys) => {
    const ofLru = replay(adaptive({ maxSize: 200, policy: 'lru' }), keys)
    expect(ofLru).toBeGreaterThan(0.4)
    expect(replay(adaptive({ maxSize: 200 }), keys)).toBeGreaterThan(ofLru - 0.01)
  })

  it('resists scans again after a time in which only recency counted', () => {
    const mixed = range(40_000, (i) => (i % 2 === 0 ? -1 - Math.floor(150 * random()) : 100_000 + i))
    const cache = adaptive({ maxSize: 200 })
    replay(cache, [...moving, ...mixed.slice(0, 30_000)])
    expect(replay(cache, mixed.slice(30_000))).toBeGreaterThan(0.48)
  })

  it.each([
    ['an eviction', true, (cache) => replay(cache, scan(100, 5000))],
    ['a delete', false, (cache) => cache.delete('key')],
    ['an expiry', false, () => vi.advanceTimersByTime(11)],
  ])('when a key returns after %s, protects it: %s', (_, kept, remove) => {
    vi.useFakeTimers()
    const cache = adaptive({ maxSize: 100 })
    replay(cache, scan(200))
    cache.set('key', 1, { ttl: 10 })
    remove(cache)
    expect(cache.has('key')).toBe(false)
    cache.set('key', 2)
    replay(cache, scan(1000, 10_000))
    expect(cache.has('key')).toBe(kept)
  })
})

describe('the adaptive policy under any operations', () => {
  const operation = fc.record({
    kind: fc.constantFrom('get', 'get', 'set', 'set', 'set', 'delete', 'prefix', 'wait'),
    key: fc.nat(24).map(String),
    weight: fc.nat(6),
  })

  it.each([
    { maxSize: 1 },
    { maxSize: 2 },
    { maxSize: 9 },
    { maxSize: 0, maxWeight: 12, sizeCalculation: (value) => value.weight },
  ])('holds what was set and not removed, within %j', (limits) => {
    vi.useFakeTimers()
    const holds = (operations) => {
      const held = new Map()
      const forget = ({ key }) => held.delete(key)
      const hooks = { onEvict: forget, onExpire: forget, onDelete: forget }
      const cache = adaptive({ ...limits, ttl: 10, hooks })
      for (const step of operations) {
        if (step.kind === 'get') expect(cache.get(step.key)).toBe(held.get(step.key))
        else if (step.kind === 'delete') cache.delete(step.key)
        else if (step.kind === 'prefix') cache.deleteByPrefix(step.key)
        else if (step.kind === 'wait') vi.advanceTimersByTime(step.weight)
        else {
          cache.set(step.key, step)
          held.set(step.key, step)
        }
        checkInvariants(cache)
        const { policy, size } = cache.cache.store
        expect([policy.size, policy.window.size]).toEqual([size, policy.window.slots().length])
      }
      expect(new Map(cache.entries())).toEqual(held)
    }
    fc.assert(fc.property(fc.array(operation, { minLength: 100, maxLength: 300 }), holds), {
      seed: 1,
      numRuns: 30,
    })
  })

  it('goes on after most entries were deleted and the store shrank', () => {
    const cache = adaptive({ maxSize: 2000 })
    replay(cache, [...scan(3000), ...popular])
    for (const key of scan(3000)) cache.delete(`k${key}`)
    cache.prune()
    checkInvariants(cache)
    replay(cache, [...scan(100), ...popular, ...scan(5000, 10_000)])
    expect(replay(cache, popular)).toBe(1)
  })
})

describe('ghosts', () => {
  it('tell their age once, and the oldest are forgotten', () => {
    const ghosts = new Ghosts()
    for (const id of range(1000)) ghosts.add(fingerprint(id), 100)
    const ages = () => range(100, (i) => ghosts.take(fingerprint(999 - i)))
    expect(ages()).toEqual(range(100, (i) => i + 1))
    expect(ages()).toEqual(range(100, () => Infinity))
    expect(ghosts.take(fingerprint(800))).toBe(Infinity)
  })

  it('keep their order while the cache grows and shrinks', () => {
    const ghosts = new Ghosts()
    for (const id of range(500)) ghosts.add(fingerprint(id), 10 + id)
    expect(ghosts.take(fingerprint(0))).toBe(500)
    ghosts.add(fingerprint(500), 10)
    expect(range(10, (i) => ghosts.take(fingerprint(500 - i)))).toEqual(range(10, (i) => i + 1))
    expect(ghosts.take(fingerprint(400))).toBe(Infinity)
  })

  it('do not keep evicted keys alive', () => {
    const heapUsed = () => {
      gc()
      return process.memoryUsage().heapUsed
    }
    const cache = adaptive({ maxSize: 200 })
    const before = heapUsed()
    for (const i of range(400)) cache.set(Buffer.alloc(50_000, `${i}:`).toString('latin1'), i)
    for (const key of cache.keys()) cache.delete(key)
    expect(heapUsed() - before).toBeLessThan(3_000_000)
    expect(cache.getStats().evictions).toBe(200)
  })
})
