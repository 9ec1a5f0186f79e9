// How a load deals with its tier, whose answers the test gives. test/redis has a real one.
import { AsyncLocalStorage } from 'node:async_hooks'
import { expect, it, onTestFinished } from 'vitest'
import { attachTier, CacheTimeoutError, invalidate } from '../../src/standalone.js'
import { fakeTier } from '../plugin/fake-tier.js'
import { deferred, manualLoader, settled, uniqueName } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

async function sharedCache(options) {
  const claims = []
  const claim = (_address, onWait) => {
    const { promise, resolve } = deferred()
    claims.push({ found: promise, answer: resolve, onWait, fill() {}, release: () => resolve() })
    return claims.at(-1)
  }
  onTestFinished(await attachTier({ ...fakeTier(), claim }))
  return { claims, cache: newCache({ name: uniqueName(), shared: true, ...options }) }
}

it('runs the loader when the tier is slower than the timeout', async () => {
  const { cache } = await sharedCache({ timeout: 5 })
  expect(await cache.getOrSet('k', () => 'loaded')).toBe('loaded')
})

it('times out while it waits for the load of another process', async () => {
  const { cache, claims } = await sharedCache({ timeout: 5 })
  const answer = cache.getOrSet('k', () => 'loaded')
  claims[0].onWait()
  await expect(answer).rejects.toThrow(CacheTimeoutError)
})

it('asks again when its key is deleted while it waits, and ignores the first answer', async () => {
  const { cache, claims } = await sharedCache()
  const before = cache.getOrSet('k', () => 'loaded')
  claims[0].onWait()
  claims[0].answer({ value: 'old', ttl: 1000, tags: [] })
  invalidate({ key: 'k' })
  const after = cache.getOrSet('k', () => 'loaded')
  claims[1].answer({ value: 'new', ttl: 1000, tags: [] })
  expect([await before, await after, claims.length]).toEqual(['new', 'new', 2])
})

it('runs the loader in the context of its caller, not of a delete that came while it waited', async () => {
  const { cache, claims } = await sharedCache()
  const tenant = new AsyncLocalStorage()
  const answer = tenant.run('a', () => cache.getOrSet('k', () => tenant.getStore()))
  claims[0].onWait()
  await tenant.run('b', () => invalidate({ key: 'k' }))
  claims[1].answer()
  expect(await answer).toBe('a')
})

it('keeps an untagged load through any number of deleted tags', async () => {
  const { cache, claims } = await sharedCache()
  const load = manualLoader()
  const answer = cache.getOrSet('k', load)
  claims[0].answer()
  await settled()
  await invalidate({ tags: Array.from({ length: 5000 }, (_, n) => `${n}`) })
  load.runs[0].resolve('kept')
  expect([await answer, cache.get('k')]).toEqual(['kept', 'kept'])
})
