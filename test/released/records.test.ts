// What the first release did not know, as one of its processes sees it.
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, inject, test } from 'vitest'
import { addressOf, join as joinFleet, together } from '../redis/support/members.js'
import { startProcess } from '../redis/support/processes.js'
import { eventually, noRedis, startRedis } from '../redis/support/redis.js'
import { FIRST } from './releases.js'

async function startFleet() {
  const redis = await startRedis()
  const file = pathToFileURL(join(inject(FIRST), 'test/redis/support/worker.mjs')).href
  const released = await startProcess(redis, { load: () => 'loaded' }, {}, { file })
  const current = await joinFleet(redis)
  await together(released, current)
  return { redis, released, current }
}

describe.skipIf(noRedis)('a process of the first release', () => {
  test.each([
    ['nothing new', 'planted', {}, {}],
    ['a partition', 'loaded', { partition: 'acme' }, {}],
    ['dependencies', 'loaded', {}, { dependsOn: [{ cache: 'local', key: 'inner', tags: [] }] }],
  ])('that meets a record with %s under its own key answers %j', async (_, answer, address, entry) => {
    const { redis, released, current } = await startFleet()
    const id = JSON.stringify(['shared', 'string', 'k'])
    const claim = current.tier.claim({ ...addressOf('k', 'shared'), id, ...address })
    await claim.found
    claim.fill({ value: 'planted', ttl: 60_000, tags: [], ...entry })
    await eventually(async () => expect(await redis.values()).toHaveLength(1))
    expect(await released.get('k')).toBe(answer)
  })

  test('confirms a delete that names a partition, by deleting everything', async () => {
    const { released, current } = await startFleet()
    await released.get('k', 'local')
    const delivery = await current.tier.publish({ keys: ['other'], partition: 'acme' })
    expect([delivery.pending, await released.has('k', 'local')]).toEqual([0, false])
  })
})
