import { Registry } from 'prom-client'
import { describe, expect, it } from 'vitest'
import { invalidate, memoPlugin } from '../../src/index.js'
import { deferred, settled } from '../support/by-hand.js'
import { fakeTier } from './fake-tier.js'
import { newApp, newCache, sample, startApp } from './start-app.js'

describe('a delete with a tier', () => {
  it.each([
    [200, 30, { published: true, confirmed: 3, pending: 0 }, {}],
    [202, 40, { published: true, confirmed: 2, pending: 1 }, {}],
    [
      503,
      40,
      { published: false, confirmed: 1, pending: 2 },
      {
        published: false,
        statusCode: 503,
        error: 'Service Unavailable',
        message: expect.stringMatching(/retried/),
      },
    ],
  ])('answers %i, logs at level %i and holds locally after %j', async (status, level, delivery, more) => {
    const tier = fakeTier(delivery)
    const { app, lines } = await startApp({ tier })
    const { cache } = newCache(['user:1'])
    const response = await app.inject().delete('/_cache?prefix=user:')
    const processes = { confirmed: delivery.confirmed, pending: delivery.pending }
    expect(response.statusCode).toBe(status)
    expect(response.json()).toEqual({ deleted: 1, processes, ...more })
    expect(tier.publish.mock.calls).toEqual([[{ prefixes: ['user:'] }]])
    expect(lines).toContainEqual(expect.objectContaining({ level, processes }))
    expect(cache.size()).toBe(0)
  })

  it('is not sent to the fleet in a dry run', async () => {
    const tier = fakeTier()
    const { app } = await startApp({ tier })
    expect((await app.inject().delete('/_cache?pattern=*&dryRun')).json()).toEqual({ deleted: 0 })
    expect(tier.publish).not.toHaveBeenCalled()
  })
})

it("the tier's state shows in the stats and the metrics", async () => {
  const tier = fakeTier()
  const { app, registry } = await startApp({ tier })
  expect((await app.inject('/_cache')).json().tier).toEqual(tier.state)
  expect((await registry.metrics()).match(/^memo_redis_.*/gm)).toEqual([
    'memo_redis_hits_total{fleet="shop"} 11',
    'memo_redis_misses_total{fleet="shop"} 12',
    'memo_redis_errors_total{fleet="shop"} 13',
    'memo_redis_connected{fleet="shop"} 1',
    'memo_redis_invalidation_lag_seconds{fleet="shop"} 1.5',
    'memo_redis_queued_deletes{fleet="shop"} 4',
    'memo_redis_processes{fleet="shop"} 3',
  ])
  tier.state.connected = false
  expect(sample(await registry.metrics(), 'memo_redis_connected{fleet="shop"}')).toBe(0)
})

it('values that the log no longer reaches are measured, where the tier counts them', async () => {
  const tier = fakeTier()
  tier.state.outOfReach = 7
  const { registry } = await startApp({ tier })
  expect(sample(await registry.metrics(), 'memo_redis_out_of_reach_total{fleet="shop"}')).toBe(7)
})

describe("the tier's life", () => {
  it('ends with the last app that uses it', async () => {
    const tier = fakeTier()
    const [first, second] = [await startApp({ tier }), await startApp({ tier })]
    await first.app.close()
    expect(await invalidate({ key: 'k' })).toHaveProperty('processes')
    await second.app.close()
    expect(await invalidate({ key: 'k' })).toEqual({ deleted: 0 })
    expect([tier.open.mock.calls.length, tier.close.mock.calls.length]).toEqual([1, 1])
  })

  it('a tier that cannot open stops the start, and nothing is held', async () => {
    const [tier, registry] = [fakeTier(), new Registry()]
    tier.open.mockRejectedValue(new Error('cannot open'))
    await expect(startApp({ tier, metrics: { registry } })).rejects.toThrow('cannot open')
    expect(registry.getMetricsAsArray()).toEqual([])
    expect(tier.publish).not.toHaveBeenCalled()
  })

  it('a tier that opens after Fastify gave up on the plugin is closed again', async () => {
    const [tier, opening] = [fakeTier(), deferred()]
    tier.open.mockReturnValue(opening.promise)
    const { app } = newApp({ pluginTimeout: 500 })
    await expect(app.register(memoPlugin, { tier }).ready()).rejects.toThrow(/did not start in time/)
    await app.close()
    opening.resolve()
    await settled()
    expect(tier.close.mock.calls.length).toBe(tier.open.mock.calls.length)
  })
})
