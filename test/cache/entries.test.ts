import { createHash } from 'node:crypto'
import { describe, expect, it, vi } from 'vitest'
import { sha256 } from '../../src/cache/rules/sha256.js'
import { CacheConfigError, MemoryCache } from '../../src/standalone.js'
import { reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { loggingHooks, newCache } from '../support/caches.js'

useFakeClock()

describe('entries', () => {
  it.each([undefined, null, 0, '', false, [], Number.NaN])('caches %j', async (value) => {
    const cache = newCache()
    await cache.getOrSet('k', () => value)
    expect(await cache.getOrSet('k', () => 'again')).toBe(value)
    expect(cache.has('k')).toBe(true)
  })

  it('treats odd keys like any other', () => {
    const keys = ['', '__proto__', 'a\nb', '🙂', '\0']
    const cache = newCache({ maxSize: keys.length })
    for (const key of keys) cache.set(key, key)
    expect(keys.map((key) => cache.get(key))).toEqual(keys)
    cache.set('new', 1)
    expect(cache.has('')).toBe(false)
    expect([cache.deleteByPattern('a*b'), cache.deleteByPrefix('__'), cache.deleteByPattern('*🙂')]).toEqual([
      1, 1, 1,
    ])
  })

  it('evicts the least recently used, where peek and has are no use', () => {
    const cache = newCache({ maxSize: 3 })
    for (const key of 'abc') cache.set(key, key)
    cache.get('a')
    cache.peek('b')
    cache.has('b')
    cache.set('d', 'd')
    expect(cache.keys()).toEqual(['c', 'a', 'd'])
    expect(cache.getStats()).toEqual({ hits: 1, misses: 0, evictions: 1, expirations: 0, size: 3, weight: 0 })
  })

  it('keeps to maxWeight, and drops the old value when the new one is too heavy', () => {
    const cache = newCache({ maxSize: 0, maxWeight: 10, sizeCalculation: (value) => value })
    for (const key of 'abc') cache.set(key, 3)
    cache.set('a', 7)
    expect(cache.entries()).toEqual([
      ['c', 3],
      ['a', 7],
    ])
    cache.set('a', 11)
    expect(() => cache.set('c', -1)).toThrow(RangeError)
    expect(cache.entries()).toEqual([['c', 3]])
  })

  it('hands out copies with clone, and the same object without', () => {
    const value = { n: 1 }
    const [plain, copying] = [newCache(), newCache({ clone: true })]
    plain.set('k', value)
    copying.set('k', value)
    value.n = 2
    copying.get('k').n = 3
    copying.values()[0].n = 4
    expect(plain.get('k')).toBe(value)
    expect(copying.get('k')).toEqual({ n: 1 })
  })
})

describe('expiry', () => {
  it.each([
    ['60000', 60_000],
    ['1.5h', 5_400_000],
    ['5 min', 300_000],
    ['30S', 30_000],
    ['30d', 2_592_000_000],
    [undefined, 300_000],
  ])('keeps an entry for exactly a ttl of %j, with no timer', (ttl, ms) => {
    const cache = newCache({ ttl })
    cache.set('k', 1)
    expect(vi.getTimerCount()).toBe(0)
    vi.advanceTimersByTime(ms)
    expect(cache.get('k')).toBe(1)
    vi.advanceTimersByTime(1)
    expect(cache.get('k')).toBeUndefined()
  })

  it.each([0, Infinity])('never expires with a ttl of %d, and reads no clock', (ttl) => {
    const cache = newCache({ ttl, name: uniqueName() })
    cache.set('k', 1)
    vi.advanceTimersByTime(1e12)
    const now = vi.spyOn(Date, 'now')
    const value = cache.get('k')
    expect([value, now.mock.calls.length]).toEqual([1, 0])
    now.mockRestore()
  })

  it('misses after blocking work outlasts the ttl', () => {
    vi.useRealTimers()
    const cache = newCache({ ttl: 5 })
    cache.set('k', 1)
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 50)
    expect(cache.get('k')).toBeUndefined()
  })

  it('makes room with expired entries before live ones', () => {
    const cache = newCache({ maxSize: 2, ttl: 100 })
    cache.set('live', 1)
    cache.set('brief', 1, { ttl: 10 })
    vi.advanceTimersByTime(11)
    cache.set('new', 1)
    expect(cache.keys()).toEqual(['live', 'new'])
    expect(cache.getStats()).toMatchObject({ evictions: 0, expirations: 1 })
  })

  it('takes the ttl from the value, and stores nothing for 0 or less', () => {
    const cache = newCache({ ttl: (value) => value })
    cache.set('zero', 50)
    for (const [key, ttl] of Object.entries({ short: 5, text: '1s', zero: 0, negative: -5 }))
      cache.set(key, ttl)
    expect(cache.keys()).toEqual(['short', 'text'])
    vi.advanceTimersByTime(6)
    expect(cache.keys()).toEqual(['text'])
  })

  it('only ever shortens a ttl by jitter', () => {
    const cache = newCache({ ttl: 1000, jitter: 0.5, maxSize: 0 })
    for (let n = 0; n < 1000; n++) cache.set(`${n}`, n)
    const sizes = [500, 250, 251].map((ms) => vi.advanceTimersByTime(ms) && cache.size())
    expect(sizes).toEqual([1000, expect.closeTo(500, -2.5), 0])
  })
})

describe('hooks', () => {
  it('tells each event once', async () => {
    const log = []
    const cache = newCache({ maxSize: 1, ttl: 10, hooks: loggingHooks(log) })
    await cache.getOrSet('a', () => 1)
    cache.get('a')
    cache.set('b', 1)
    cache.delete('b')
    await cache.getOrSet('c', () => Promise.reject(new Error())).catch(() => {})
    cache.set('d', 1)
    vi.advanceTimersByTime(11)
    cache.get('d')
    expect(log.join()).toBe(
      'onMiss a,onSet a,onLoad a,onHit a,onEvict a,onSet b,onDelete b,onMiss c,onError c,onLoad c,onSet d,onExpire d,onMiss d',
    )
  })

  it('survives hooks that throw or reject, and logs them', async () => {
    const logged = reports()
    const fail = () => {
      throw new Error('hook')
    }
    const cache = newCache({ hooks: { onSet: fail, onError: fail, onHit: async () => fail() } })
    expect([await cache.getOrSet('k', () => 1), cache.get('k')]).toEqual([1, 1])
    await settled()
    expect(logged.map((each) => each.message.match(/on\w+/)[0])).toEqual([
      'onSet',
      'onError',
      'onHit',
      'onError',
    ])
  })

  it('stays consistent when hooks read, set and delete', async () => {
    const cache = newCache({
      maxSize: 2,
      hooks: {
        onEvict: ({ key }) => key === 'a' && cache.delete('c'),
        onDelete: ({ key }) => key === 'b' && cache.set('b2', cache.get('b') ?? 'gone'),
        onMiss: ({ key }) => key === 'm' && cache.set('m', 'from hook'),
      },
    })
    cache.set('a', 1)
    cache.set('b', 2)
    await cache.getOrSet('c', () => 3)
    expect(cache.keys()).toEqual(['b'])
    expect(cache.deleteByPrefix('b')).toBe(1)
    expect(await cache.getOrSet('m', () => 'loaded')).toBe('loaded')
    expect(Object.fromEntries(cache.entries())).toEqual({ b2: 'gone', m: 'from hook' })
  })
})

describe('bad input', () => {
  it.each([
    ['ttl', Number.NaN],
    ['ttl', -1],
    ['ttl', '5 parsecs'],
    ['ttl', ''],
    ['maxSize', -1],
    ['maxSize', '10 rows'],
    ['maxWeight', 5],
    ['jitter', 2],
    ['timeout', 'soon'],
    ['staleIfError', -1],
    ['policy', 'lfu'],
    ['clone', 'yes'],
    ['hooks', { onHits() {} }],
    ['shared', true],
    ['name', ''],
    ['max', 5],
  ])('refuses %s: %j and names it', (option, value) => {
    const make = () => new MemoryCache({ [option]: value })
    expect(make).toThrow(CacheConfigError)
    expect(make).toThrow(option)
  })

  it('refuses a bad key, loader or term, and changes nothing', async () => {
    const cache = newCache()
    cache.set('k', 1)
    expect(() => cache.set(undefined, 1)).toThrow(/key must be a string/)
    expect(() => cache.set('k', 2, 5000)).toThrow(/options must be an object/)
    expect(() => cache.set('k', 2, { tags: [1] })).toThrow(/tags must be/)
    expect(() => cache.deleteByPrefix()).toThrow(/prefix must be a string/)
    await expect(cache.getOrSet('j', 'value')).rejects.toThrow(/loader must be a function/)
    expect(cache.entries()).toEqual([['k', 1]])
  })
})

describe('a cache that is too small', () => {
  const cycle = (cache, keys) => {
    for (let n = 0; n < 2000; n++) if (cache.get(keys(n)) === undefined) cache.set(keys(n), n)
  }

  it('gets one warning that names it and maxSize', () => {
    const logged = reports()
    cycle(newCache({ name: 'tiny', maxSize: 10 }), (n) => `${n % 11}`)
    expect(logged.map((each) => each.message)).toEqual([expect.stringMatching(/^tiny: .*maxSize \(now 10\)/)])
  })

  it('gets none while it hits more than it evicts', () => {
    const logged = reports()
    cycle(newCache({ name: 'busy', maxSize: 10 }), (n) => (n % 3 === 0 ? `${n}` : 'hot'))
    expect(logged).toEqual([])
  })
})

it('hashes long keys as SHA-256 does, at every length around a block', () => {
  for (let length = 0; length < 100; length++) {
    const text = 'aé🙂\ud800'.repeat(30).slice(0, length)
    expect(sha256(text)).toBe(
      createHash('sha256').update(Buffer.from(text, 'utf16le').swap16()).digest('hex'),
    )
  }
})
