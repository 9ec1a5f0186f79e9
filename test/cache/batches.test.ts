import { expect, it, vi } from 'vitest'
import { manualLoader, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

const mapOf = (fields) => new Map(Object.entries(fields))

it('loads just the missing keys in one call, and joins the loads that run', async () => {
  const cache = newCache()
  const [one, many] = [manualLoader(), manualLoader()]
  cache.set('a', undefined)
  cache.getOrSet('b', one)
  const batch = cache.getOrSetMany(['d', 'a', 'b', 'c', 'd'], many)
  const joiner = cache.getOrSet('c', one)
  expect(many.runs.map((run) => run.args[0])).toEqual([['d', 'c']])
  many.runs[0].resolve(mapOf({ c: 3, d: 4, unasked: 5 }))
  one.runs[0].resolve(2)
  expect([...(await batch)]).toEqual(Object.entries({ d: 4, a: undefined, b: 2, c: 3 }))
  expect([await joiner, cache.has('unasked')]).toEqual([3, false])
})

it('does not call the loader when nothing is missing', async () => {
  const loader = vi.fn()
  expect(await newCache().getOrSetMany([], loader)).toEqual(new Map())
  expect(loader).not.toHaveBeenCalled()
})

it('leaves out a key that the loader left out, and lets a single caller load it', async () => {
  const cache = newCache()
  const batch = cache.getOrSetMany(['a', 'b', 'c'], async () => mapOf({ a: 1 }))
  const single = cache.getOrSet('b', () => 'own')
  expect([await batch, await single, cache.has('c')]).toEqual([mapOf({ a: 1 }), 'own', false])
})

it('stores all but the key that was deleted during the load', async () => {
  const cache = newCache()
  const batch = cache.getOrSetMany(['a', 'b'], async () => mapOf({ a: 1, b: 2 }))
  cache.delete('a')
  expect([await batch, cache.keys()]).toEqual([mapOf({ a: 1, b: 2 }), ['b']])
})

it('refreshes stale keys in one call, without waiting for it', async () => {
  const cache = newCache({ ttl: 10, staleWhileRevalidate: 100 })
  const many = manualLoader()
  cache.set('a', 1)
  cache.set('b', 2)
  vi.advanceTimersByTime(11)
  expect(await cache.getOrSetMany(['a', 'b'], many)).toEqual(mapOf({ a: 1, b: 2 }))
  expect(many.runs.map((run) => run.args[0])).toEqual([['a', 'b']])
})

it('aborts the signal at the timeout', async () => {
  const many = manualLoader()
  const batch = newCache({ timeout: 10 }).getOrSetMany(['a', 'b'], many)
  vi.advanceTimersByTime(10)
  await expect(batch).rejects.toThrow(/did not end within 10 ms/)
  expect(many.runs[0].args[1].signal.aborted).toBe(true)
})

it('says what is wrong with its keys or its result, and frees the keys', async () => {
  const cache = newCache()
  await expect(cache.getOrSetMany('ab', vi.fn())).rejects.toThrow(/a list of keys/)
  await expect(cache.getOrSetMany(['a', 1], vi.fn())).rejects.toThrow(/key must be a string/)
  await expect(cache.getOrSetMany(['a'], () => ({ a: 1 }))).rejects.toThrow(/must give a Map, got an object/)
  expect(await cache.getOrSet('a', () => 1)).toBe(1)
})
