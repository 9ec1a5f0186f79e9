import { describe, expect, it } from 'vitest'
import { LEASE_MS } from '../../src/redis/values/value-store.js'
import { deferred, manualLoader } from '../support/by-hand.js'
import { addressOf, attach, join, sharedCache } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'
import { startWire } from './support/wire.js'

/** Claims a key, and resolves once the claim is waiting for another's load. */
async function waitBehind(member, key) {
  const waiting = deferred()
  const claim = member.tier.claim(addressOf(key), waiting.resolve)
  await waiting.promise
  return claim
}

describe.skipIf(noRedis)('the lease on a load', () => {
  it('is renewed for as long as the load runs', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis, { leaseTimeout: '1h' }), await join(redis, { leaseTimeout: '1h' })]
    const end = await a.begin('k')
    const lapsed = Date.now() + LEASE_MS + 300
    const claim = await waitBehind(b, 'k')
    await eventually(() => expect(Date.now()).toBeGreaterThan(lapsed))
    end('slow')
    expect([(await claim.found).value, await redis.leases()]).toEqual(['slow', []])
  })

  it('is freed when a delete detaches the load, so that the next does not wait behind it', async () => {
    const redis = await startRedis()
    await attach(redis, { leaseTimeout: '1h' })
    const [cache, load] = [sharedCache(), manualLoader()]
    void cache.getOrSet('k', load)
    await eventually(() => expect(load.runs).toHaveLength(1))
    cache.delete('k')
    expect(await cache.getOrSet('k', () => 'new')).toBe('new')
    expect(await redis.admin.info('commandstats')).toMatch(/cmdstat_pexpire/)
  })

  it('is freed when the loader fails', async () => {
    const redis = await startRedis()
    const { tier } = await attach(redis)
    await expect(sharedCache().getOrSet('k', () => Promise.reject(new Error('down')))).rejects.toThrow('down')
    // A claim goes over the same connection, so the release has been answered by then.
    const next = tier.claim(addressOf('other'))
    await next.found
    expect(await redis.leases()).toHaveLength(1)
  })

  it.each([
    ['holder gives it up', { leaseTimeout: 100 }, { leaseTimeout: '1h' }],
    ['waiter stops waiting', { leaseTimeout: '1h' }, { leaseTimeout: 100 }],
  ])('does not let a hung load block others: the %s after leaseTimeout', async (_, holder, waiter) => {
    const redis = await startRedis()
    const [a, b] = [await join(redis, holder), await join(redis, waiter)]
    await a.begin('k')
    expect(await b.find('k')).toBeUndefined()
  })

  it('is not needed to share a slow load, which replaces no other value', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis, { leaseTimeout: 100 }), await join(redis, { leaseTimeout: '1h' })]
    const slow = [await a.begin('1'), await a.begin('2')]
    await Promise.all([b.begin('1'), b.share('2', 'quick')])
    for (const end of slow) end('slow')
    expect([(await a.find('1')).value, (await a.find('2')).value]).toEqual(['slow', 'quick'])
  })

  it('is honoured with a value when Redis grants it too late for the miss', async () => {
    const redis = await startRedis()
    const wire = await startWire(redis)
    const [a, b] = [await join(wire, { timeout: 20 }), await join(redis)]
    const keys = ['1', '2', '3', '4']
    wire.deafen()
    const ends = await Promise.all(keys.map((key) => a.begin(key)))
    wire.mend()
    await eventually(async () => expect(await redis.leases()).toHaveLength(keys.length))
    const found = Promise.all(keys.map((key) => b.find(key)))
    for (const end of ends) end('late')
    expect((await found).map((entry) => entry?.value)).toEqual(keys.map(() => 'late'))
  })

  it('is not waited for a third time when loads leave no value', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis), await join(redis, { leaseTimeout: '1h' })]
    await a.begin('k')
    const [lease] = await redis.leases()
    let found = 'nothing yet'
    void (await waitBehind(b, 'k')).found.then((entry) => (found = entry))
    await eventually(async () => {
      await redis.admin.set(lease, `holder ${Math.random()}`)
      expect(found).toBeUndefined()
    })
  })

  it('stops being waited for when the waiter is released, or its tier closes', async () => {
    const redis = await startRedis()
    const [a, b] = [await join(redis, { leaseTimeout: '1h' }), await join(redis, { leaseTimeout: '1h' })]
    await a.begin('k')
    const [released, closed] = [await waitBehind(b, 'k'), await waitBehind(b, 'k')]
    released.release()
    expect(await released.found).toBeUndefined()
    await b.tier.close()
    expect([await closed.found, (await redis.leases()).length]).toEqual([undefined, 1])
    await a.tier.close()
    expect(await redis.leases()).toEqual([])
  })

  it('ends with a set, whose value the waiters get', async () => {
    const redis = await startRedis()
    const [a, b, c] = [await join(redis), await join(redis), await join(redis)]
    const end = await a.begin('k')
    const claim = await waitBehind(b, 'k')
    await c.set('k', 'given')
    end('outdated')
    expect([(await claim.found).value, (await a.find('k')).value]).toEqual(['given', 'given'])
  })
})
