// What the fleet hears of an unshared cache's own deletes and sets, with tracking on.
import { describe, expect, it, onTestFinished } from 'vitest'
import { applyRule } from '../../src/cache/process/index.js'
import { attachTier, cacheOf, MemoryCache, memoize } from '../../src/standalone.js'
import { fakeTier } from '../plugin/fake-tier.js'
import { configured, deferred, uniqueName } from '../support/by-hand.js'
import { attach, join, sharedCache, together } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'

async function startPair() {
  configured({ trackDependencies: true })
  const redis = await startRedis()
  const [here, other] = [await attach(redis), await join(redis)]
  await together(here, other)
  return { redis, other }
}

describe.skipIf(noRedis)('with tracking, an unshared cache', () => {
  it('takes from Redis a dependent that this process has never seen', async () => {
    const { other } = await startPair()
    const [users, pages] = [new MemoryCache({ name: uniqueName() }), sharedCache()]
    const dependsOn = [{ cache: users.cache.label, key: 'user', tags: [] }]
    const page = { cache: pages.cache.label, dependsOn }
    await other.share('page', 'old', page)
    users.set('user', 'new')
    await eventually(async () => expect(await other.find('page', page.cache)).toBeUndefined())
  })

  it('reaches a dependent that is on its way from the tier', async () => {
    configured({ trackDependencies: true })
    const found = deferred()
    const claim = () => ({ found: found.promise, fill() {}, release() {} })
    onTestFinished(await attachTier({ ...fakeTier(), claim }))
    const [name, pages] = [uniqueName(), sharedCache()]
    const page = pages.getOrSet('page', () => 'new')
    found.resolve({
      value: 'old',
      ttl: 60_000,
      tags: [],
      dependsOn: [{ cache: name, key: 'user', tags: [] }],
    })
    new MemoryCache({ name }).delete('user')
    await page
    expect(pages.has('page')).toBe(false)
  })

  it('that tracks nothing itself still takes its dependents out of Redis', async () => {
    const { redis } = await startPair()
    let row = 'old'
    const user = memoize(async (_id) => row, { name: uniqueName(), trackDependencies: false })
    const page = memoize(async (id) => user(id), { name: uniqueName(), shared: true })
    await page(1)
    await eventually(async () => expect(await redis.values()).toHaveLength(1))
    row = 'new'
    cacheOf(user).delete(1)
    expect(await page(1)).toBe('new')
  })

  it("that is filled by set leaves other processes' entries, and takes only what was built from them", async () => {
    const { other } = await startPair()
    const name = uniqueName()
    const counts = new MemoryCache({ name })
    const page = memoize(() => counts.get('visits'), { name: uniqueName() })
    page()
    counts.set('visits', 2)
    const rule = { cache: name, keys: ['visits'], dependents: true }
    await eventually(() => expect(other.applied.filter(({ cache }) => cache === name)).toEqual([rule]))

    expect(page()).toBe(2)
    expect([await applyRule(rule), counts.get('visits'), cacheOf(page).get()]).toEqual([1, 2, undefined])
  })
})
