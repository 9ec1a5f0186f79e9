// A Redis that is far away, or behind a narrow link.
import { describe, expect, it } from 'vitest'
import { DEFAULTS, join, statusIs } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'
import { startWire } from './support/wire.js'

const bytesSentTo = async (redis) =>
  Number(/total_net_input_bytes:(\d+)/.exec(await redis.admin.info('stats'))[1])
const longRule = (characters) => ({ tags: ['t'.repeat(characters)] })

describe.skipIf(noRedis)('a Redis that is 250 ms away', () => {
  it('shares values and confirms deletes within the default deadlines', async () => {
    const wire = await startWire(await startRedis(), { roundTrip: 250 })
    const [a, b] = await Promise.all([join(wire, DEFAULTS), join(wire, DEFAULTS)])
    ;(await a.begin('k'))('far')
    expect((await b.find('k')).value).toBe('far')
    expect(await a.tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed: 2, pending: 0 })
    expect(a.logged).toEqual([])
  })

  it('takes the delete of a job that has yet to read the log', async () => {
    const redis = await startRedis()
    const web = await join(redis)
    await Promise.all([1, 2, 3].map(() => web.tier.publish(longRule(1e6))))
    const wire = await startWire(redis, { roundTrip: 250, bytesPerSecond: 1e6 })
    const job = await join(wire, DEFAULTS, { opens: false })
    void job.tier.publish({ keys: ['k'] })
    void job.open()
    await eventually(() => expect(web.applied).toEqual([{ keys: ['k'] }]))
    expect(job.status().connected).toBe(false)
    wire.cut()
  })
})

describe.skipIf(noRedis)('a log that takes longer to read than a reply may', () => {
  it.each([
    ['many rules', 60, 100_000],
    ['one rule', 1, 6_000_000],
  ])('is joined when it has %s', async (_, rules, characters) => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.share('k', 'kept')
    await Promise.all(Array.from({ length: rules }, () => a.tier.publish(longRule(characters))))
    const b = await join(await startWire(redis, { bytesPerSecond: 1.8e6 }))
    await statusIs({ connected: true }, b)
    expect([(await b.find('k')).value, b.logged]).toEqual(['kept', []])
  })
})

describe.skipIf(noRedis)('a large value on a narrow link', () => {
  const large = Buffer.alloc(3e6, 1)

  async function startPair(bytesPerSecond, options) {
    const redis = await startRedis()
    return {
      redis,
      near: await join(redis),
      far: await join(await startWire(redis, { bytesPerSecond }), options),
    }
  }

  it('is read without holding up a small key', async () => {
    const { near, far } = await startPair(2e6, { timeout: undefined })
    await Promise.all([near.share('large', large), near.share('small', 1)])
    const order = []
    const read = (key) =>
      eventually(async () => {
        const { value } = await far.find(key)
        order.push(key)
        return value
      })
    const [found] = await Promise.all([read('large'), read('small')])
    expect([order, found.equals(large)]).toEqual([['small', 'large'], true])
  })

  it('is written beside small ones, and others wait for it though that outlasts a lease', async () => {
    const { redis, near, far } = await startPair(1e6)
    ;(await far.begin('large'))(large)
    await far.share('small', 1)
    expect(await redis.values()).toHaveLength(1)
    expect([(await near.find('large')).value.equals(large), far.logged]).toEqual([true, []])
  })

  it('is not uploaded by a process that gave up waiting for it', async () => {
    const { redis, near, far } = await startPair(2e6, { timeout: 200 })
    await near.share('large', large)
    const before = await bytesSentTo(redis)
    ;(await far.begin('large'))(large)
    await far.tier.close()
    expect((await bytesSentTo(redis)) - before).toBeLessThan(100_000)
  })

  it('is loaded, with a warning that names the option, if it takes too long to arrive', async () => {
    const { near, far } = await startPair(2e5, { timeout: undefined, leaseTimeout: 100 })
    await near.share('large', large)
    await eventually(async () => {
      expect(await far.find('large')).toBeUndefined()
      expect(far.logged.map(({ message }) => message).join()).toMatch(
        /users: a large value .* "leaseTimeout"/,
      )
    })
  })

  it('is not served if it is deleted on its way', async () => {
    const { redis, near, far } = await startPair(1e6)
    await near.share('large', large)
    const found = far.find('large')
    await eventually(async () => expect(await redis.admin.client('LIST')).toMatch(/(cmd=get .*){2}/s))
    await near.tier.publish({ keys: ['large'] })
    expect(await found).toBeUndefined()
  })
})
