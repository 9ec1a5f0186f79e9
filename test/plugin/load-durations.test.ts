import { AggregatorRegistry, Histogram, Registry } from 'prom-client'
import { expect, it } from 'vitest'
import { LoadDurations } from '../../src/plugin/metrics/load-durations.js'

const BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30]

/** Our histogram and prom-client's, each in a registry, after the same loads. */
function both(contentType) {
  const registries = [new Registry(contentType), new Registry(contentType)]
  const ours = new LoadDurations()
  registries[0].registerMetric(ours)
  const { name, help } = ours
  const theirs = new Histogram({
    name,
    help,
    labelNames: ['cache'],
    buckets: BUCKETS,
    registers: [registries[1]],
  })
  for (const cache of ['users', 'a "quoted"\nname']) {
    for (const ms of [0, 1, 1.01, 7, 250, 30_000, 30_001, cache.length]) {
      ours.onLoad(cache, ms)
      theirs.observe({ cache }, ms / 1000)
    }
  }
  return registries
}

it.each([Registry.PROMETHEUS_CONTENT_TYPE, Registry.OPENMETRICS_CONTENT_TYPE])(
  "is scraped as prom-client's histogram is, before and after a reset (%s)",
  async (contentType) => {
    const [ours, theirs] = both(contentType)
    expect(await ours.metrics()).toContain('_bucket{le="0.001",cache="users"} 2')
    expect(await ours.metrics()).toBe(await theirs.metrics())
    for (const registry of [ours, theirs]) registry.resetMetrics()
    expect(await ours.metrics()).toBe(await theirs.metrics())
  },
)

it("adds up over a cluster's workers as that does", async () => {
  const [ours, theirs] = await Promise.all(
    both().map(async (registry) => {
      const worker = await registry.getMetricsAsJSON()
      return AggregatorRegistry.aggregate([worker, worker]).metrics()
    }),
  )
  expect(ours).toContain('_count{cache="users"} 16')
  expect(ours).toBe(theirs)
})
