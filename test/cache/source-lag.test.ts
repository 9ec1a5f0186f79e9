import { expect, it, vi } from 'vitest'
import { cacheOf, inTransaction, invalidate, memoize } from '../../src/standalone.js'
import { configured, manualLoader, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

function lagging() {
  configured({ sourceLag: '2s' })
  return newCache({ name: uniqueName() })
}

async function isStored(cache, key, options) {
  await cache.getOrSet(key, () => 'value', options)
  return cache.has(key)
}

it('answers and joins a load that begins in the lag, however late it ends, and stores the next', async () => {
  const [cache, load] = [lagging(), manualLoader()]
  await invalidate({ prefix: 'user:' })
  vi.advanceTimersByTime(1999)
  const calls = [cache.getOrSet('user:1', load), cache.getOrSet('user:1', load)]
  expect(await isStored(cache, 'order:1')).toBe(true)
  vi.advanceTimersByTime(10_000)
  load.runs[0].resolve('behind')
  expect([await Promise.all(calls), cache.has('user:1')]).toEqual([['behind', 'behind'], false])
  expect(await isStored(cache, 'user:1')).toBe(true)
})

it('holds for a cache that is made after the delete, and for tags from the result', async () => {
  lagging()
  await invalidate({ tags: 't' })
  const cache = newCache({ name: uniqueName() })
  expect([
    await isStored(cache, 'a', { tags: () => ['t'] }),
    await isStored(cache, 'b', { tags: () => ['u'] }),
  ]).toEqual([false, true])
})

it('counts from the end of a transaction', async () => {
  const cache = lagging()
  await inTransaction(async () => {
    cache.delete('k')
    vi.advanceTimersByTime(5000)
  })
  expect(await isStored(cache, 'k')).toBe(false)
})

it('keeps the value of a set, and none that is loaded in its place', async () => {
  const cache = lagging()
  cache.set('k', 'new', { ttl: 5 })
  expect(cache.get('k')).toBe('new')
  vi.advanceTimersByTime(6)
  expect(await isStored(cache, 'k')).toBe(false)
})

it.each([
  ['a load', (inner) => inner(1)],
  ['a failure', (inner) => inner(1, true).catch(() => 'none')],
  ['a bypassed call', (inner) => inTransaction(() => inner(1))],
])('stores nothing that is built from %s in the lag, even with tracking off', async (_, read) => {
  lagging()
  const prefix = uniqueName()
  const inner = memoize(async (_id, fail) => (fail ? Promise.reject(new Error()) : 'row'), { prefix })
  const middle = memoize(async () => read(await Promise.resolve({ inner }).then((box) => box.inner)))
  const outer = memoize(async () => middle())
  await invalidate({ prefix })
  await outer()
  expect(cacheOf(outer).get()).toBeUndefined()
  vi.advanceTimersByTime(2000)
  await outer()
  expect(cacheOf(outer).get()).toBeDefined()
})

it('stores less past its bound, in that cache alone', async () => {
  const [cache, other] = [lagging(), newCache({ name: uniqueName() })]
  for (let n = 0; n < 51_000; n++) cache.delete(`${n}`)
  expect([await isStored(cache, '0'), await isStored(other, '0')]).toEqual([false, true])
  vi.advanceTimersByTime(2000)
  expect(await isStored(cache, '0')).toBe(true)
})

it('goes on when the clock is set back', async () => {
  const cache = lagging()
  vi.setSystemTime(1e9)
  cache.delete('k')
  vi.setSystemTime(0)
  expect(await isStored(cache, 'k')).toBe(false)
  vi.advanceTimersByTime(2000)
  expect(await isStored(cache, 'k')).toBe(true)
})

it('is for each cache to turn off or on', async () => {
  lagging()
  const caches = [
    newCache({ name: uniqueName(), sourceLag: false }),
    newCache({ sourceLag: '1s' }),
    newCache(),
  ]
  for (const cache of caches) cache.delete('k')
  expect(await Promise.all(caches.map((cache) => isStored(cache, 'k')))).toEqual([true, false, true])
})
