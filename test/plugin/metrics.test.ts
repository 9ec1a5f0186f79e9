import { createRequire } from 'node:module'
import { Counter, Registry, register } from 'prom-client'
import { afterEach, describe, expect, it, vi } from 'vitest'
import { registry as caches } from '../../src/cache/process/registry.js'
import { MemoryCache, memoPlugin } from '../../src/index.js'
import { newApp, newCache, sample, startApp } from './start-app.js'

afterEach(() => vi.useRealTimers())

/** Scrapes once, and gives a reader for the series of one cache. */
async function scrape(registry, name) {
  const text = await registry.metrics()
  return (metric, labels = '') => sample(text, `memo_cache_${metric}{cache="${name}"${labels}}`)
}

describe('what is measured', () => {
  it('calls, removals and limits', async () => {
    const { registry } = await startApp()
    vi.useFakeTimers()
    const limits = { maxSize: 5, maxWeight: 100, sizeCalculation: () => 7 }
    const { cache, name } = newCache([...'abcdefghi'], limits)
    for (const key of 'iiiiiiaa') cache.get(key)
    cache.delete('e')
    cache.set('f', 1, { ttl: 1 })
    cache.set('g', 1, { ttl: 1 })
    vi.advanceTimersByTime(2)
    const read = await scrape(registry, name)
    const expected = {
      hits_total: 6,
      misses_total: 2,
      evictions_total: 4,
      deletes_total: 1,
      expirations_total: 2,
      entries: 2,
      max_entries: 5,
      weight: 14,
      max_weight: 100,
    }
    expect(Object.fromEntries(Object.keys(expected).map((metric) => [metric, read(metric)]))).toEqual(
      expected,
    )
  })

  it('loads: in flight, joined, by outcome and by duration', async () => {
    const { registry } = await startApp()
    vi.useFakeTimers()
    const { cache, name } = newCache([], { timeout: '2s' })
    const slow = () => new Promise((resolve) => setTimeout(resolve, 200))
    const calls = Promise.allSettled([
      ...[...'aaaaabc'].map((key) => cache.getOrSet(key, slow)),
      ...[...'de'].map((key) =>
        cache.getOrSet(key, () => slow().then(() => Promise.reject(new Error('down')))),
      ),
      cache.getOrSet('f', () => new Promise(() => {})),
    ])
    expect((await scrape(registry, name))('loads_in_flight')).toBe(6)
    await vi.advanceTimersByTimeAsync(2000)
    await calls
    const read = await scrape(registry, name)
    const outcomes = ['success', 'error', 'timeout'].map((outcome) =>
      read('loads_total', `,outcome="${outcome}"`),
    )
    expect(outcomes).toEqual([3, 2, 1])
    expect([read('joined_total'), read('loads_in_flight'), read('load_duration_seconds_count')]).toEqual([
      4, 0, 6,
    ])
    expect(read('load_duration_seconds_sum')).toBeCloseTo(3)
  })

  it('memory, where maxBytes limits it', async () => {
    const { registry } = await startApp()
    const { cache, name } = newCache([], { maxBytes: 1e6 })
    cache.set('k', new Uint8Array(50_000))
    const read = await scrape(registry, name)
    expect([read('bytes'), read('max_bytes')]).toEqual([expect.closeTo(50_000, -4), 1e6])
  })

  it('stale answers, and the errors behind them', async () => {
    const { registry } = await startApp()
    vi.useFakeTimers()
    const { cache, name } = newCache(['k'], { ttl: 10, staleIfError: '1m' })
    vi.advanceTimersByTime(11)
    for (const _ of [1, 2]) await cache.getOrSet('k', () => Promise.reject(new Error('down')))
    const read = await scrape(registry, name)
    expect([read('stale_total'), read('errors_total')]).toEqual([2, 1])
  })

  it('never a key, and nothing of Redis without a tier', async () => {
    const { app } = await startApp()
    await newCache().cache.getOrSet('ada@shop.example', async () => 1)
    const { body, headers } = await app.inject('/metrics')
    expect(headers['content-type']).toBe(Registry.PROMETHEUS_CONTENT_TYPE)
    expect(body).not.toContain('ada@')
    expect(body).not.toMatch(/^memo_redis/m)
  })

  it('each cache is read once for a scrape', async () => {
    const { registry } = await startApp()
    const [member] = caches.groups.get(newCache().name).members
    const gauges = vi.spyOn(member.cache.deref(), 'gauges')
    await registry.metrics()
    await registry.metrics()
    expect(gauges).toHaveBeenCalledTimes(2)
  })
})

describe('no counter goes down', () => {
  it('after resetStats', async () => {
    const { registry } = await startApp()
    const { cache, name } = newCache(['k'])
    cache.get('k')
    cache.resetStats()
    cache.get('k')
    expect((await scrape(registry, name))('hits_total')).toBe(2)
  })

  it('after caches are collected', async () => {
    const { registry } = await startApp()
    for (const _ of Array(50)) new MemoryCache({ name: 'short-lived' }).get('k')
    await vi.waitFor(() => {
      gc()
      expect(caches.groups.get('short-lived').members.size).toBeLessThan(2)
    }, 10_000)
    expect((await scrape(registry, 'short-lived'))('misses_total')).toBe(50)
  })
})

describe('a registry that is shared', () => {
  async function loadOnce(registry) {
    const { cache, name } = newCache()
    await cache.getOrSet('k', async () => 1)
    const read = await scrape(registry, name)
    return [read('misses_total'), read('load_duration_seconds_count')]
  }

  it.each([Registry.PROMETHEUS_CONTENT_TYPE, Registry.OPENMETRICS_CONTENT_TYPE])(
    "counts once for two apps that close and start again, and keeps the host's metrics (%s)",
    async (contentType) => {
      const registry = new Registry(contentType)
      const own = new Counter({ name: 'orders', help: 'Orders.', registers: [registry] })
      for (const _round of [1, 2]) {
        const first = await startApp({ metrics: { registry } })
        await registry.metrics()
        const second = await startApp({ metrics: { registry } })
        expect((await second.app.inject('/metrics')).headers['content-type']).toBe(contentType)
        expect(await loadOnce(registry)).toEqual([1, 1])
        await first.app.close()
        expect(await loadOnce(registry)).toEqual([1, 1])
        await second.app.close()
        expect(registry.getMetricsAsArray()).toEqual([own])
      }
    },
  )

  it("counts once for two copies of the package, in prom-client's default registry", async () => {
    const copy = createRequire(import.meta.url)('fastify-memo')
    expect(copy.memoPlugin).not.toBe(memoPlugin)
    await newApp().app.register(memoPlugin)
    await newApp().app.register(copy.memoPlugin)
    expect(await loadOnce(register)).toEqual([1, 1])
  })

  it('is filled again for a new app after it was cleared', async () => {
    const registry = new Registry(Registry.OPENMETRICS_CONTENT_TYPE)
    const first = await startApp({ metrics: { registry } })
    await registry.metrics()
    registry.clear()
    const second = await startApp({ metrics: { registry } })
    expect(await loadOnce(registry)).toEqual([1, 1])
    await Promise.all([first.app.close(), second.app.close()])
    expect(registry.getMetricsAsArray()).toEqual([])
  })

  it('is left as it was when it has a metric of the same name', async () => {
    const registry = new Registry()
    const own = new Counter({ name: 'memo_cache_loads_total', help: 'Mine.', registers: [registry] })
    await expect(startApp({ metrics: { registry } })).rejects.toThrow(
      /memo_cache_loads_total.*metrics\.registry/,
    )
    expect(registry.getMetricsAsArray()).toEqual([own])
  })
})
