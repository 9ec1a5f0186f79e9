import { AsyncLocalStorage } from 'node:async_hooks'
import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import { expect, it, vi } from 'vitest'
import { cacheStats, MemoryCache } from '../../src/standalone.js'
import { collectUntil, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

it('follows the live entries and their tags when nobody reads a key again', () => {
  const cache = newCache({ maxSize: 0, ttl: 100 })
  const { store } = cache.cache
  for (let n = 0; n < 50_000; n++) {
    cache.set(`${n}`, n, { tags: [`own:${n}`, `group:${n >> 3}`], ttl: n % 2 ? 100 : 50 })
    if (n % 10 === 0) vi.advanceTimersByTime(1)
  }
  expect(store.size).toBeLessThan(1100)
  expect(store.ids.length).toBeLessThan(2500)
  expect(store.tagIndex.slots.size).toBeLessThan(1300)
})

it('gives back the room of a burst, and keeps the survivors whole and in order', () => {
  const cache = newCache({ maxSize: 0, ttl: 10, maxWeight: 1e6, sizeCalculation: () => 2 })
  for (let n = 0; n < 20_000; n++)
    cache.set(`${n}`, n, n % 5000 === 0 ? { ttl: 100, tags: ['kept'] } : undefined)
  cache.get('0')
  vi.advanceTimersByTime(11)
  for (let n = 0; n < 30; n++) cache.set('new', n) || cache.delete('new')
  cache.prune()
  expect(cache.cache.store.ids.length).toBeLessThan(1024)
  expect([cache.values(), cache.getStats().weight]).toEqual([[5000, 10_000, 15_000, 0], 8])
  vi.advanceTimersByTime(89)
  expect(cache.deleteByTag('kept')).toBe(4)
})

it('does not keep alive the context in which a value was loaded', async () => {
  const cache = newCache()
  const context = new AsyncLocalStorage()
  const load = async (request) => {
    await context.run(request, () => cache.getOrSet('k', async () => 'value'))
    return new WeakRef(request)
  }
  const request = await load({})
  expect(await collectUntil(() => request.deref() === undefined)).toBe(true)
  expect(cache.get('k')).toBe('value')
})

it('lets go of a named cache that nobody holds, and keeps its counts', async () => {
  new MemoryCache({ name: 'dropped' }).get('k')
  expect(await collectUntil(() => cacheStats().dropped.instances === 0)).toBe(true)
  expect(cacheStats().dropped.misses).toBe(1)
})

it('lets a script end that has cached for an hour', async () => {
  const script = `
    import { memoize } from 'fastify-memo/cache'
    let n = 0
    const options = { ttl: (v) => (v === 'brief' ? 1 : '1h'), idleTimeout: '30d', timeout: '1h', staleWhileRevalidate: '1h' }
    const get = memoize(async (v) => (++n < 3 ? v : new Promise(() => {})), options)
    await get('long')
    await get('brief')
    await new Promise((resolve) => setTimeout(resolve, 10))
    console.log(await get('brief'), n)`
  const output = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', script], {
    timeout: 20_000,
  })
  expect(output).toEqual({ stdout: expect.stringMatching(/^brief .*3/), stderr: '' })
})
