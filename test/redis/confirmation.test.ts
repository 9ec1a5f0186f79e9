// `pending: 0` is a promise. These are the cases in which a process cannot know enough to make it.
import ioredis6 from 'ioredis'
import ioredis5 from 'ioredis-5'
import { describe, expect, it } from 'vitest'
import { invalidate } from '../../src/standalone.js'
import { attach, DEFAULTS, join, statusIs } from './support/members.js'
import { eventually, noRedis, startRedis, startSentinel } from './support/redis.js'
import { startWire } from './support/wire.js'

describe.skipIf(noRedis)('a delete that Redis did not take', () => {
  it('is pending in a process that never joined', async () => {
    const { url } = await startRedis(() => ['requirepass right'])
    await attach({ url })
    expect(await invalidate({ key: 'k' })).toMatchObject({ published: false, processes: { pending: 1 } })
  })

  it('is pending in a process that was alone, and in one whose tier is closed', async () => {
    const redis = await startRedis()
    const a = await join(redis, { confirmTimeout: 50 })
    const unpublished = { published: false, confirmed: 1, pending: 1 }
    redis.freeze()
    expect(await a.tier.publish({ keys: ['k'] })).toEqual(unpublished)
    redis.thaw()
    await a.tier.close()
    expect(await a.tier.publish({ keys: ['k'] })).toEqual(unpublished)
  })
})

describe.skipIf(noRedis)('a new process that is first at a Redis with no roster', () => {
  it.each([
    ['restarted empty', (redis) => redis.restartEmpty()],
    ['evicted the roster', (redis) => redis.admin.del('memo:test:{log}:roster')],
  ])('waits for the others, when Redis has %s', async (_, lose) => {
    const redis = await startRedis()
    const wire = await startWire(redis)
    const old = await join(wire)
    wire.cut()
    await statusIs({ connected: false }, old)
    await lose(redis)
    // The time to come back follows the heartbeat, and this leaves a busy machine enough.
    const fresh = await join(redis, { heartbeat: '2s' })
    const delivery = fresh.tier.publish({ keys: ['k'] })
    await statusIs({ queuedRules: 0 }, fresh)
    wire.mend()
    expect(await delivery).toEqual({ published: true, confirmed: 2, pending: 0 })
    expect(old.applied).not.toEqual([])
  })

  it('says pending if its deadline comes first, which the default deadline does not', async () => {
    const { url } = await startRedis()
    const hasty = await join({ url }, { confirmTimeout: 200, heartbeat: '1m', namespace: 'hasty' })
    expect(await hasty.tier.publish({ keys: ['k'] })).toMatchObject({ confirmed: 1, pending: 1 })
    const usual = await join({ url }, DEFAULTS)
    expect(await usual.tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed: 1, pending: 0 })
  })
})

describe.skipIf(noRedis)('a planned failover', () => {
  it.each([
    [5, ioredis5],
    [6, ioredis6],
  ])('confirms no delete without a process that starts during it, on ioredis %i', async (_, Redis) => {
    const { options, failOver } = await startSentinel({ patience: 20_000 })
    const client = new Redis({ ...options, lazyConnect: true })
    const old = await join({ client })
    await failOver()
    const fresh = await join({ client })
    fresh.applied.length = 0
    const delivery = await eventually(async () => {
      const delivery = await old.tier.publish({ keys: ['k'] })
      expect(delivery.pending).toBe(0)
      return delivery
    })
    expect([delivery.confirmed, fresh.applied.length > 0]).toEqual([2, true])
  })

  it.each([
    ['Redis 7', undefined],
    [
      'Redis 6.2',
      (reply) =>
        reply.replace(/^-READONLY /gm, '-ERR Error running script (call to f_0): @user_script:9: -READONLY '),
    ],
  ])('leaves a master that became a replica, as %s words it', async (_, reword) => {
    const [first, second] = [await startRedis(), await startRedis()]
    const wire = await startWire(first, { reword })
    const a = await join(wire)
    wire.redis = second
    await first.admin.replicaof('127.0.0.1', second.port)
    await eventually(async () => {
      ;(await a.begin(`${Math.random()}`))('value')
      expect(await second.values()).not.toEqual([])
    })
    await eventually(async () =>
      expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ published: true }),
    )
  })
})
