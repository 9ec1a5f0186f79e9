import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { invalidate, MemoryCache } from '../../src/standalone.js'
import { settled, uniqueName } from '../support/by-hand.js'
import { attach, join, sharedCache, statusIs, together } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'
import { startWire } from './support/wire.js'

/** Two members, of which `a` is behind a wire that can break. */
async function startPair(options, optionsOfB = options) {
  const redis = await startRedis()
  const wire = await startWire(redis)
  const [a, b] = [await join(wire, options), await join(redis, optionsOfB)]
  await together(a, b)
  const cut = () => {
    wire.cut()
    return statusIs({ connected: false }, a)
  }
  return { redis, wire, a, b, cut }
}

describe.skipIf(noRedis)('without Redis', () => {
  it.each(['kill', 'freeze'])('goes on after a %s: hits, misses, deletes and close', async (fault) => {
    const redis = await startRedis()
    const { tier, detach, logged } = await attach(redis, { timeout: 50, confirmTimeout: 50 })
    const cache = sharedCache()
    await cache.getOrSet('hit', () => 'stored')
    await redis[fault]()
    for (const key of ['1', '2', '3']) expect(await cache.getOrSet(key, () => key)).toBe(key)

    // By now a miss does not wait at all.
    const load = vi.fn()
    void cache.getOrSet('4', load)
    await settled()
    expect([load.mock.calls.length, await cache.getOrSet('hit', load)]).toEqual([1, 'stored'])
    expect(await invalidate({ cache: cache.name, key: '1' })).toMatchObject({ deleted: 1, published: false })
    expect(tier.status()).toMatchObject({ connected: false, queuedRules: 1 })
    expect(tier.status().errors).toBeGreaterThan(0)
    await detach()
    expect(logged.at(-1).message).toMatch(/closed with 1 delete/)
  })

  it('asks Redis again once it answers', async () => {
    const { redis, a, b } = await startPair({ timeout: 200 }, {})
    await b.share('k', 'shared')
    redis.freeze()
    await Promise.all(['1', '2', '3'].map((key) => a.find(key)))
    expect(a.tier.status().connected).toBe(false)
    redis.thaw()
    await eventually(async () => expect((await a.find('k')).value).toBe('shared'))
  })

  it('does not blame Redis for its own blocked event loop', async () => {
    const { a, b } = await startPair({}, { timeout: 200 })
    await a.share('k', 'shared')
    await settled()
    const { errors } = b.tier.status()
    const found = b.find('k')
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 600)
    expect([(await found).value, b.tier.status().errors, a.applied]).toEqual(['shared', errors, []])
  })

  it('starts untrusted when Redis is absent, logs that once, and joins when it comes', async () => {
    const redis = await startRedis()
    await redis.kill()
    const { tier, logged } = await attach({ url: redis.url })
    expect(await sharedCache().getOrSet('k', () => 'loaded')).toBe('loaded')
    expect(tier.trustedUntil).toBeLessThan(Date.now())
    await eventually(() => expect(tier.status().errors).toBeGreaterThan(2))
    expect(logged.map(({ message }) => message)).toEqual([
      expect.stringMatching(/connection to Redis failed.*ECONNREFUSED/),
    ])
    await redis.start()
    await statusIs({ connected: true, lagMs: 0 }, tier)
    expect(tier.trustedUntil).toBeGreaterThan(Date.now())
  })

  it('queues deletes while Redis refuses writes', async () => {
    const { redis, a, b } = await startPair()
    await redis.admin.config('SET', 'min-replicas-to-write', 1)
    expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ published: false })
    expect([await a.find('k'), a.logged[0].message]).toEqual([undefined, expect.stringMatching(/NOREPLICAS/)])
    await redis.admin.config('SET', 'min-replicas-to-write', 0)
    await eventually(() => expect(b.applied).toEqual([{ keys: ['k'] }]))
  })
})

describe.skipIf(noRedis)('a process that is cut off', () => {
  it('is reported pending, notices a silent death, and catches up', async () => {
    const { wire, a, b } = await startPair()
    await b.share('k', 'old')
    wire.freeze()
    expect(await b.tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed: 1, pending: 1 })
    await statusIs({ connected: false }, a)
    expect(a.tier.status().lagMs).toBeGreaterThan(1000)
    wire.cut()
    wire.mend()
    expect(await a.find('k')).toBeUndefined()
    await together(a, b)
    expect([a.applied, await a.find('k')]).toEqual([[{ keys: ['k'] }], undefined])
  })

  it('counts its trust from when a heartbeat was sent, not from its late reply', async () => {
    const { redis, wire, a } = await startPair({ forgetAfter: '1h' })
    wire.deafen()
    void a.tier.publish({ keys: ['k'] })
    const sent = Date.now()
    await eventually(() => expect(Date.now()).toBeGreaterThan(sent + 1000))
    const before = a.tier.trustedUntil
    redis.freeze()
    await new Promise((resolve) => setTimeout(resolve, 20))
    wire.mend()
    await eventually(() => expect(a.tier.trustedUntil).toBeGreaterThan(before))
    expect(a.tier.trustedUntil).toBeLessThan(sent + 3_600_000)
    redis.thaw()
  })

  it('has stopped trusting its memory by the time the fleet forgets it', async () => {
    const redis = await startRedis()
    const wire = await startWire(redis)
    const [, b] = [await attach(wire, { forgetAfter: '1s', disconnectedTtl: '5s' }), await join(redis)]
    const cache = new MemoryCache({ name: uniqueName() })
    cache.set('k', 'old')
    wire.cut()
    await eventually(async () => expect(await b.tier.publish({ keys: ['k'] })).toMatchObject({ pending: 0 }))
    expect(cache.get('k')).toBeUndefined()

    vi.useFakeTimers({ toFake: ['Date'], now: Date.now() })
    onTestFinished(() => void vi.useRealTimers())
    cache.set('k', 'meanwhile')
    expect(cache.get('k')).toBe('meanwhile')
    vi.setSystemTime(Date.now() + 5000)
    expect(cache.get('k')).toBeUndefined()
  })

  it('serves no entry and joins no load while untrusted, with a disconnectedTtl of 0', async () => {
    const redis = await startRedis()
    await redis.kill()
    await attach({ url: redis.url }, { disconnectedTtl: 0 })
    let loads = 0
    const cache = new MemoryCache({ name: uniqueName() })
    const get = () => cache.getOrSet('k', async () => ++loads)
    expect([...(await Promise.all([get(), get()])), await get()]).toEqual([1, 2, 3])
  })

  it('drops its own memory alone when it has missed more rules than the log keeps', async () => {
    const { wire, a, b, cut } = await startPair({ maxRules: 100, confirmTimeout: 50 })
    await cut()
    await Promise.all(Array.from({ length: 150 }, () => b.tier.publish({ keys: ['k'] })))
    await statusIs({ queuedRules: 0 }, b)
    wire.mend()
    await together(a, b)
    expect([a.applied, b.applied]).toEqual([[{}], []])
  })
})

describe.skipIf(noRedis)('rules that wait for Redis', () => {
  it('reach the fleet afterwards, in order', async () => {
    const { wire, a, b, cut } = await startPair()
    await cut()
    const rules = [{ keys: ['1'] }, { tags: ['2'] }]
    for (const rule of rules)
      expect(await a.tier.publish(rule)).toEqual({ published: false, confirmed: 1, pending: 1 })
    wire.mend()
    await eventually(() => expect(b.applied).toEqual(rules))
  })

  it('are not sent twice when only the reply was lost', async () => {
    const { wire, a, b, cut } = await startPair()
    await eventually(async () => {
      // The rule goes out only if no heartbeat is waiting for its reply.
      wire.mend()
      await a.tier.publish({ keys: [] })
      wire.deafen()
      const { length } = b.applied
      void a.tier.publish({ keys: ['k'] })
      await vi.waitFor(() => expect(b.applied).toHaveLength(length + 1))
    })
    const applied = [...b.applied]
    await cut()
    wire.mend()
    await together(a, b)
    await a.tier.publish({ keys: ['last'] })
    expect([a.applied, b.applied]).toEqual([[], [...applied, { keys: ['last'] }]])
  })

  it('bring the value of a set with them, unless it was deleted meanwhile', async () => {
    const { wire, a, b, cut } = await startPair({ confirmTimeout: 50 })
    await cut()
    for (const key of ['kept', 'deleted there', 'deleted here']) await a.set(key, 'queued')
    await a.tier.publish({ keys: ['deleted here'] })
    await b.tier.publish({ keys: ['deleted there'] })
    await statusIs({ queuedRules: 0 }, b)
    wire.mend()
    await eventually(async () => expect((await b.find('kept')).value).toBe('queued'))
    expect([await b.find('deleted there'), await b.find('deleted here')]).toEqual([undefined, undefined])
  })

  it.each([
    ['their cache', 'users', { cache: 'users' }],
    ['everything', 'orders', {}],
  ])('become a delete of %s when there are too many', async (_, firstCache, wider) => {
    const { wire, a, b, cut } = await startPair()
    await cut()
    void a.tier.publish({ cache: firstCache, keys: ['first'] })
    for (let at = 0; at < 10_001; at++) void a.tier.publish({ cache: 'users', keys: [`${at}`] })
    expect(a.tier.status().queuedRules).toBe(2)
    wire.mend()
    await eventually(() => expect(b.applied).toEqual([wider, { cache: 'users', keys: ['10000'] }]))
  })

  it('are sent by close, which also takes the process off the roster', async () => {
    const { wire, a, b, cut } = await startPair()
    await cut()
    void a.set('k', 'last words')
    wire.mend()
    await a.tier.close()
    expect(await b.tier.publish({ keys: [] })).toEqual({ published: true, confirmed: 1, pending: 0 })
    expect([b.applied, a.tier.trustedUntil]).toEqual([[{ cache: 'users', keys: ['k'] }], 0])
    expect((await b.find('k')).value).toBe('last words')
  })

  it('are replayed, both ways, by a tier that is opened again', async () => {
    const { a, b } = await startPair()
    await a.tier.close()
    await Promise.all([a.tier.publish({ keys: ['from a'] }), b.tier.publish({ keys: ['from b'] })])
    await a.open()
    await eventually(() =>
      expect([a.applied, b.applied]).toEqual([[{ keys: ['from b'] }], [{ keys: ['from a'] }]]),
    )
  })
})
