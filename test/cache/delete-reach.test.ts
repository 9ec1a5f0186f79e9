import { describe, expect, it, vi } from 'vitest'
import { ManagedCache } from '../../src/cache/managed-cache.js'
import { cacheOf, configure, invalidate, MemoryCache, memoize } from '../../src/standalone.js'

let serial = 0
const counter = (options) => {
  let loads = 0
  return memoize((_id) => ++loads, { name: `reach${++serial}`, ...options })
}

/** The names of the caches that a delete looks at. */
async function visitedBy(selector) {
  const spy = vi.spyOn(ManagedCache.prototype, 'catchUp')
  await invalidate(selector)
  const names = new Set(spy.mock.contexts.map((cache) => cache.label))
  spy.mockRestore()
  return [...names].sort()
}

describe('a delete', () => {
  it('visits only the caches whose keys or tags could match', async () => {
    const functions = [
      counter({ name: 'users', prefix: 'shop:user' }),
      counter({ name: 'orders', prefix: 'shop:order', tags: ['orders'] }),
      counter({ name: 'carts', key: (id) => `cart:${id}` }),
    ]
    for (const fn of functions) fn(1)
    expect(await visitedBy({ key: 'shop:user:2' })).toEqual(['users'])
    expect(await visitedBy({ key: 'cart:2' })).toEqual(['carts'])
    expect(await visitedBy({ prefix: 'sh' })).toEqual(['orders', 'users'])
    expect(await visitedBy({ tags: 'any' })).toEqual(['orders'])
    expect(await visitedBy({ pattern: '*:9' })).toEqual(['carts', 'orders', 'users'])
  })

  const long = 'x'.repeat(70)
  it.each([
    [{ prefix: 'a' }, 'a:1'],
    [{ prefix: 'b:' }, 'b::1'],
    [{ prefix: 'c:d:e' }, 'c:d:e:1'],
    ...[62, 63, 64, 65].map((length) => [{ prefix: 'y'.repeat(length) }, `${'y'.repeat(length)}:1`]),
    ...['plain', ':first', 'last:', long, `${long}:1`, `z:${long.repeat(10)}`].map((key) => [
      { key: () => key },
      key,
    ]),
  ])('finds the entry with %o by its key and by a prefix', async (options, key) => {
    const fn = counter(options)
    for (const selector of [{ key }, { prefix: key }, { prefix: key[0] }]) {
      const first = fn(1)
      await invalidate(selector)
      expect(fn(1)).toBe(first + 1)
    }
  })

  it('finds entries whose keys start in any number of ways, also those that were set', async () => {
    const fn = counter({ key: (id) => `start${id}:1` })
    for (let id = 0; id < 50; id++) cacheOf(fn).set([id], 0)
    for (let id = 0; id < 50; id++) expect(await invalidate({ key: `start${id}:1` })).toEqual({ deleted: 1 })
  })

  it('finds a dependent of a key that no cache has held', async () => {
    const undo = configure({ trackDependencies: true })
    const flags = new MemoryCache({ name: 'flags' })
    const page = memoize(() => flags.get('flag:dark') ?? 'light', { name: 'page' })
    page()
    undo()
    expect(await invalidate({ key: 'flag:dark' })).toEqual({ deleted: 1 })
  })
})
