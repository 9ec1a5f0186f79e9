import { describe, expect, it, vi } from 'vitest'
import { redisTier } from '../../src/redis/index.js'
import { join, PATIENT, together } from '../redis/support/members.js'
import { noRedis, startRedis } from '../redis/support/redis.js'
import { startWire } from '../redis/support/wire.js'
import { noChromium } from '../support/chromium.js'
import { cacheWith, open, previewDelete, textOf, useBrowser } from './harness.js'

/** The page of an app that has one peer. Each reaches Redis over a wire that can break. */
async function openInFleet(options = {}) {
  const redis = await startRedis()
  const [ownWire, peerWire] = [await startWire(redis), await startWire(redis)]
  const tier = redisTier({ url: ownWire.url, namespace: 'test', ...PATIENT, ...options })
  const cache = cacheWith('users')
  const { page } = await open({ tier })
  const peer = await join(peerWire)
  await together(tier, peer)
  cache.set('user:1', 1)
  return { page, tier, cache, peer, ownWire, peerWire }
}

describe.skipIf(noChromium || noRedis)('in a fleet', () => {
  useBrowser()

  it('deletes what only others may hold, and says that all confirmed it', async () => {
    const { page, peer } = await openInFleet()
    await textOf(page, '#redis, #redis-note').toContain('Connected test · 2 processes')
    await previewDelete(page, 'team:*')
    await textOf(page, 'dialog').toMatch(/^Nothing matches in this process.*whole fleet \(2 processes\)/)
    await page.getByRole('button', { name: 'Delete anyway' }).click()
    await textOf(page, '#delete-note').toBe('2 of 2 processes confirmed it.')
    expect(peer.applied.at(-1)).toMatchObject({ patterns: ['team:*'] })
  })

  it('warns of a process that has not confirmed', async () => {
    const { page, peerWire } = await openInFleet({ confirmTimeout: '3s' })
    peerWire.cut()
    await previewDelete(page, 'user:*')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await textOf(page, '#delete-note').toMatch(/^1 of 2 processes confirmed it\. The rest may serve/)
  })

  it('says how far behind deletes are', async () => {
    const { page, tier } = await openInFleet()
    vi.spyOn(tier, 'status').mockReturnValue({ ...tier.status(), connected: true, lagMs: 4200 })
    await textOf(page, '#redis, #redis-note').toMatch(/^Lagging .*4\.2 s behind/)
  })

  it('shows that Redis is unreachable, before and after a delete, and that it is back', async () => {
    const { page, cache, ownWire } = await openInFleet({ confirmTimeout: '1s' })
    ownWire.cut()
    await textOf(page, '#redis').toBe('Unreachable')
    await previewDelete(page, 'user:*')
    await textOf(page, '#delete-note').toContain('Redis is unreachable')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await textOf(page, 'dialog').toMatch(/^Deleted 1 entry in this process.*Redis did not take the delete/)
    expect(cache.size()).toBe(0)
    await textOf(page, '#redis-note').toContain('1 delete waiting')
    ownWire.mend()
    await textOf(page, '#redis').toBe('Connected')
  })
})
