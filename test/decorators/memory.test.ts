import { expect, it } from 'vitest'
import { cached, cacheStats, memoize } from '../../src/standalone.js'
import { collectUntil } from '../support/by-hand.js'

it('frees 100,000 short-lived instances with their entries, under one name', async () => {
  class Brief {
    @cached self() {
      return this
    }
  }
  new Brief().self()
  const names = Object.keys(cacheStats())
  for (let n = 1; n < 100_000; n++) new Brief().self()
  expect(await collectUntil(() => cacheStats()['Brief.self'].instances <= 1)).toBe(true)
  expect(cacheStats()['Brief.self'].misses).toBe(100_000)
  expect(Object.keys(cacheStats())).toEqual(names)
})

it('frees an instance that waits for its idleTimeout', async () => {
  class Idle {
    @cached({ idleTimeout: '1h' }) self() {
      return this
    }
  }
  const instance = new WeakRef(new Idle().self())
  expect(await collectUntil(() => instance.deref() === undefined)).toBe(true)
})

it.each([
  ['identity', { compare: 'identity' }],
  ['key', { key: (object) => object }],
])('frees an entry with the object that is its %s, though the value refers to it', async (name, options) => {
  const wrap = memoize((object) => ({ object }), { ...options, name, ttl: 0, maxSize: 0 })
  const kept = {}
  const value = new WeakRef(wrap(kept))
  const dropped = new WeakRef(wrap({}).object)
  expect(await collectUntil(() => dropped.deref() === undefined && cacheStats()[name].size === 1)).toBe(true)
  expect(wrap(kept)).toBe(value.deref())
})
