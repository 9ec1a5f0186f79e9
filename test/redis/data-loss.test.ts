import { describe, expect, it } from 'vitest'
import { join, statusIs, together } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'
import { startWire } from './support/wire.js'

const LOG = 'memo:test:{log}'

const losses = {
  'is flushed': (redis) => redis.admin.flushall(),
  'restarts from an old snapshot': (redis) => redis.restart(),
  'evicts the log': (redis) => redis.admin.del(LOG),
  'has its log emptied': (redis) => redis.admin.xtrim(LOG, 'MAXLEN', 0),
  'evicts the roster': (redis) => redis.admin.del(`${LOG}:roster`),
}

describe.skipIf(noRedis).each(Object.keys(losses))('when Redis %s', (loss) => {
  it('serves no deleted value, and counts a process that is cut off until it has caught up', async () => {
    const redis = await startRedis()
    const wire = await startWire(redis)
    const a = await join(redis, { confirmTimeout: 300 })
    await a.share('k', 'old')
    await redis.admin.save()
    const b = await join(wire)
    // So that b's place on the roster is beyond the end of any new log.
    for (let rule = 0; rule < 10; rule++) await a.tier.publish({ keys: [] })
    await together(a, b)
    wire.cut()
    await a.tier.publish({ keys: ['k'] })
    await statusIs({ queuedRules: 0 }, a)
    b.applied.length = 0

    await losses[loss](redis)
    const delivery = await eventually(async () => {
      const delivery = await a.tier.publish({ keys: ['later'] })
      expect(delivery.published).toBe(true)
      return delivery
    })
    expect([delivery.pending, await a.find('k')]).toEqual([1, undefined])

    wire.mend()
    await together(a, b)
    await eventually(() =>
      expect(b.applied).toContainEqual(loss === 'evicts the roster' ? { keys: ['k'] } : {}),
    )
    expect(await b.find('k')).toBeUndefined()
    await eventually(async () =>
      expect(await a.tier.publish({ keys: [] })).toMatchObject({ confirmed: 2, pending: 0 }),
    )
  })
})

describe.skipIf(noRedis)('after a restart from a snapshot', () => {
  it('gives a new process no value from before, though nobody is left who knew of its delete', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.share('k', 'old')
    await redis.admin.save()
    await a.tier.publish({ keys: ['k'] })
    await a.tier.close()
    await redis.restart()
    expect(await redis.values()).toHaveLength(1)
    expect(await (await join(redis)).find('k')).toBeUndefined()
  })

  it('makes up for a lost rule in a process that was pending and never saw it', async () => {
    const redis = await startRedis()
    const wire = await startWire(redis)
    const [a, b] = [await join(redis, { confirmTimeout: 50 }), await join(wire)]
    await redis.admin.save()
    wire.cut()
    await a.tier.publish({ keys: ['k'] })
    await statusIs({ queuedRules: 0 }, a)
    await redis.restart()
    wire.mend()
    await eventually(() => expect(b.applied).toEqual([{}]))
  })

  it('counts a process that the old roster shows as long silent, since it was heard later', async () => {
    const redis = await startRedis()
    const wires = [await startWire(redis), await startWire(redis)]
    const [a, b] = [await join(wires[0]), await join(wires[1], { forgetAfter: '3s' })]
    await together(a, b)
    wires[0].cut()
    await redis.admin.save()
    const forgottenAt = Date.now() + 3000
    await eventually(() => expect(Date.now()).toBeGreaterThan(forgottenAt))
    wires[1].cut()
    await redis.restart()
    wires[0].mend()
    await statusIs({ connected: true }, a)
    expect(await a.tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed: 1, pending: 1 })
  })

  it('keeps memory when no rule was lost', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis), await join(redis)]
    await a.tier.publish({ keys: ['k'] })
    await redis.admin.save()
    await redis.restart()
    await eventually(async () => expect(await b.tier.publish({ keys: [] })).toMatchObject({ confirmed: 2 }))
    expect([a.applied.filter((rule) => !rule.keys), b.applied]).toEqual([[], [{ keys: ['k'] }]])
  })
})
