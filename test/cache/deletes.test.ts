import fc from 'fast-check'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { countMatches, listKeys } from '../../src/cache/process/inspect.js'
import { SPLIT_AT } from '../../src/cache/store/table.js'
import {
  CacheConfigError,
  cacheStats,
  invalidate,
  listCaches,
  MemoryCache,
  memoize,
} from '../../src/standalone.js'
import { uniqueName } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'
import { checkInvariants } from '../support/invariants.js'

const asRegExp = (pattern) =>
  new RegExp(`^${pattern.replace(/[^*]/gs, (char) => `[${char}]`).replaceAll('*', '.*')}$`, 's')

function filled(keys, options) {
  const cache = newCache({ maxSize: 0, name: uniqueName(), ...options })
  for (const key of keys) cache.set(key, key)
  return cache
}

const numbered = (count, key) => Array.from({ length: count }, (_, n) => key(n))

describe('patterns', () => {
  it.each([
    ['user:*', ['user:1', 'user:'], ['old:user:1', 'user']],
    ['a.c', ['a.c'], ['abc', 'a.cd']],
    ['[a]?\\*', ['[a]?\\', '[a]?\\x'], ['a', '[a]x\\']],
    ['a*a', ['aa', 'aba'], ['a']],
    ['*:1:*', ['x:1:y', ':1:'], ['x:11:y']],
  ])('%s matches whole keys, with all else literal', (pattern, matching, others) => {
    const cache = filled([...matching, ...others])
    expect(cache.deleteByPattern(pattern)).toBe(matching.length)
    expect(cache.keys()).toEqual(others)
  })

  it('does not backtrack on many stars', () => {
    expect(filled(['a'.repeat(40), 'a'.repeat(4000)]).deleteByPattern(`${'a*'.repeat(10)}b*`)).toBe(0)
  })

  it('matches what a regular expression would', () => {
    const text = (...units) => fc.string({ unit: fc.constantFrom(...units), maxLength: 6 })
    const property = fc.property(text('a', 'b'), text('a', 'b', '*'), (key, pattern) => {
      const cache = new MemoryCache()
      cache.set(key, 1)
      expect(cache.deleteByPattern(pattern)).toBe(asRegExp(pattern).test(key) ? 1 : 0)
    })
    fc.assert(property, { seed: 1, numRuns: 5000 })
  })
})

describe('a large cache', () => {
  it('gets an index from its second delete by prefix, and then looks at little else than matches', () => {
    const cache = filled(numbered(20_000, (n) => `user:${n % 2000}:${n}`))
    const { store } = cache.cache
    cache.deleteByPrefix('user:1:')
    cache.deleteByPattern('*:nothing')
    expect(store.keyIndex).toBeUndefined()
    cache.deleteByPrefix('user:2:')
    const looked = vi.spyOn(store, 'matches')
    expect(cache.deleteByPattern('user:7:*')).toBe(10)
    expect(looked.mock.calls.length).toBeLessThan(200)
  })

  it('looks only at the tagged entries to delete a tag', () => {
    const cache = filled(numbered(5000, String))
    for (const key of 'abc') cache.set(key, 1, { tags: ['few', 'few'] })
    const looked = vi.spyOn(cache.cache.store, 'matches')
    expect([cache.deleteByTag('few'), looked.mock.calls.length]).toEqual([3, 3])
  })

  it('keeps all its entries and tags once its tables are split', () => {
    const cache = filled([])
    const count = SPLIT_AT + 1000
    for (let n = 0; n < count; n++) cache.set(`k:${n}`, n, { tags: [`own:${n}`, n === 5 ? 'other' : 'most'] })
    cache.set('k:5', 'again', { tags: ['other'] })
    expect(cache.cache.store.slots).not.toBeInstanceOf(Map)
    expect([cache.size(), cache.get('k:0'), cache.get(`k:${count - 1}`)]).toEqual([count, 0, count - 1])
    expect([cache.deleteByTag('own:7'), cache.deleteByTag('most')]).toEqual([1, count - 2])
    expect(cache.entries()).toEqual([['k:5', 'again']])
  })

  it('deletes exactly the matches through its index, as keys come and go', () => {
    const text = (maxLength) => fc.string({ unit: fc.constantFrom('a', 'b', 'a:b:'), maxLength, size: 'max' })
    const round = fc.tuple(
      fc.array(text(12), { minLength: 1500, maxLength: 2000 }),
      text(6),
      fc.constantFrom('*', '*b'),
    )
    const property = fc.property(fc.array(round, { minLength: 8, maxLength: 8 }), (rounds) => {
      const cache = new MemoryCache({ maxSize: 2000 })
      for (const [keys, head, rest] of rounds) {
        for (const key of keys) cache.set(key, 1)
        const expression = asRegExp(`a${head}${rest}`)
        const kept = cache.keys().filter((key) => !expression.test(key))
        cache.deleteByPattern(`a${head}${rest}`)
        expect(cache.keys()).toEqual(kept)
        checkInvariants(cache)
      }
      expect(cache.cache.store.keyIndex).toBeDefined()
    })
    fc.assert(property, { seed: 2, numRuns: 10, endOnFailure: true })
  })

  it('still finds keys with a long common start after one comes that leaves it halfway', () => {
    const cache = filled(numbered(2000, (n) => `tenant:acme:${n}`))
    cache.deleteByPrefix('first')
    cache.deleteByPrefix('second')
    for (const key of ['tenant:apex:1', 'ten']) cache.set(key, 1)
    const prefixes = ['tenant:acme:19', 'tenant:ap', 'tenant:acmf', 'ten']
    expect(prefixes.map((prefix) => cache.deleteByPrefix(prefix))).toEqual([111, 1, 0, 1890])
  })

  it('finds a function’s entries by key, those that read alike too', async () => {
    const same = memoize((id) => id, { prefix: 'large', maxSize: 0, name: uniqueName() })
    for (let n = 0; n < 3000; n++) same(same(n).toString())
    for (const key of ['large:1', 'large:10', 'large:2999'])
      expect(await invalidate({ key })).toEqual({ deleted: 2 })
  })
})

describe('a delete that takes many turns of the event loop', () => {
  /** Makes each step of sliced work use up its slice. */
  function pauseAtEveryStep() {
    let now = 0
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 100))
    onTestFinished(() => clock.mockRestore())
  }
  const turn = () => new Promise((resolve) => setImmediate(resolve))

  it('hides its matches at once, and spares what is written meanwhile', async () => {
    const cache = filled(numbered(5000, (n) => `slow:${n % 2}:${n}`))
    pauseAtEveryStep()
    const deleting = invalidate({ pattern: '*:1:*', cache: cache.name })
    await turn()
    expect(cache.cache.store.size).toBeGreaterThan(4000)
    expect([cache.get('slow:1:4999'), cache.get('slow:0:4998')]).toEqual([undefined, 'slow:0:4998'])
    expect(await cache.getOrSet('slow:1:4997', () => 'new')).toBe('new')
    cache.set('slow:1:4995', 'new')
    expect(await deleting).toEqual({ deleted: 2500 })
    expect([cache.get('slow:1:4997'), cache.get('slow:1:4995'), cache.size()]).toEqual(['new', 'new', 2502])
  })

  it('stays right when a cache that waits for its turn is written to and could shrink', async () => {
    filled(numbered(5000, (n) => `turn:${n}`))
    const waiting = filled(['keep', ...numbered(8000, (n) => `turn:${n}`)])
    for (let n = 600; n < 8000; n++) waiting.delete(`turn:${n}`)
    pauseAtEveryStep()
    const deleting = invalidate({ prefix: 'turn:' })
    for (const key of ['keep', 'other']) waiting.set(key, 1)
    await deleting
    expect(waiting.keys()).toEqual(['keep', 'other'])
  })

  it('holds at once in caches that it has yet to reach, so that none is refilled from an old entry', async () => {
    const outer = filled(['built:page'])
    const between = numbered(600, () => new MemoryCache({ name: `${outer.name} neighbour` }))
    const inner = filled(['built:part'])
    pauseAtEveryStep()
    const deleting = invalidate({ prefix: 'built:' })
    expect(inner.cache.store.size).toBe(1)
    await outer.getOrSet('built:page', () => inner.getOrSet('built:part', () => 'new'))
    expect([await deleting, outer.get('built:page'), between.length]).toEqual([{ deleted: 2 }, 'new', 600])
  })

  it.each(['writes', 'a clear', 'another delete'])(
    'stays right when the index is built across %s',
    async (what) => {
      const cache = filled(numbered(5000, (n) => `k:${n % 10}:${n}`))
      cache.deleteByPrefix('none')
      pauseAtEveryStep()
      const deleting = invalidate({ prefix: 'k:1:', cache: cache.name })
      for (let n = 0; n < 5; n++) await turn()
      if (what === 'a clear') cache.clear()
      if (what === 'another delete') expect(cache.deleteByPrefix('k:2:')).toBe(500)
      cache.delete('k:0:0')
      cache.delete('k:0:4990')
      for (const key of ['k:1:new', 'k:3:new', 'k:3:newer']) cache.set(key, 1)
      await deleting
      expect(cache.keys().filter((key) => key.startsWith('k:1:'))).toEqual(['k:1:new'])
      expect(cache.deleteByPrefix('k:3:')).toBe(what === 'a clear' ? 2 : 502)
    },
  )
})

describe('the registry', () => {
  it('reaches named caches, and only the one that a selector names', async () => {
    const [a, b, unnamed] = [
      filled(['reg:1', 'other']),
      filled(['reg:1']),
      filled(['reg:1'], { name: undefined }),
    ]
    expect(listCaches()).toEqual(expect.arrayContaining([a, b]))
    expect(await invalidate({ key: 'reg:1', cache: a.name })).toEqual({ deleted: 1 })
    expect(await invalidate({ prefix: ['reg:', 'none'] })).toEqual({ deleted: 1 })
    expect(await invalidate({ cache: a.name, tags: [] })).toEqual({ deleted: 0 })
    expect(await invalidate({ cache: a.name })).toEqual({ deleted: 1 })
    expect([a.size(), b.size(), unnamed.size()]).toEqual([0, 0, 1])
  })

  it.each([{}, { prefix: '' }, { patern: '*' }, { key: undefined }, { key: 5 }, { tags: [null] }])(
    'refuses the selector %j and deletes nothing',
    async (selector) => {
      const cache = filled(['a'])
      const narrowed = Object.keys(selector).length === 0 ? selector : { ...selector, cache: cache.name }
      await expect(invalidate(narrowed)).rejects.toThrow(CacheConfigError)
      expect(cache.size()).toBe(1)
    },
  )

  it('counts and lists matches, page by page, without deleting', async () => {
    const keys = numbered(1500, (n) => `page:${n}`)
    const cache = filled(keys.slice(0, 1000))
    filled(keys.slice(1000), { name: cache.name })
    const rule = { cache: cache.name, prefixes: ['page:', 'page:1'] }
    const listed = []
    let cursor
    do {
      const page = await listKeys(rule, 400, cursor)
      listed.push(...page.keys.map((each) => each.key))
      cursor = page.cursor
    } while (cursor)
    expect([listed, await countMatches(rule), await countMatches(rule)]).toEqual([keys, 1500, 1500])
  })

  it('adds up the figures of a name', async () => {
    const cache = filled(['a', 'a', 'b'])
    const before = Date.now()
    await Promise.all([
      cache.getOrSet('c', () => 1),
      cache.getOrSet('c', () => 1),
      cache.get('a'),
      cache.get('a'),
    ])
    await cache.getOrSet('d', () => Promise.reject(new Error())).catch(() => {})
    cache.delete('b')
    const stats = cacheStats()[cache.name]
    expect(stats).toMatchObject({ hits: 2, misses: 2, hitRate: 0.5, missRate: 0.5, joined: 1, size: 2 })
    expect(stats).toMatchObject({
      sets: 4,
      overwrites: 1,
      deletes: 1,
      loads: 2,
      loadErrors: 1,
      loadsInFlight: 0,
    })
    expect(stats.lastAccess).toBeGreaterThanOrEqual(before)
    cache.resetStats()
    expect(cacheStats()[cache.name]).toMatchObject({ hits: 0, size: 2 })
  })
})
