import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, inject, test } from 'vitest'
import { together } from '../redis/support/members.js'
import { startProcess } from '../redis/support/processes.js'
import { eventually, noRedis, startRedis } from '../redis/support/redis.js'

const inReleased = (path) => pathToFileURL(join(inject('released'), path))

/** The value in record-v1.hex, which has each kind of thing that a record can hold. */
const RICH = {
  name: 'Zoë',
  born: new Date(1_000_000_000_000),
  balance: 2n ** 70n,
  roles: new Set(['admin']),
  visits: new Map([[2024, [{ page: 1.5 }, { page: null }]]]),
  photo: Buffer.from([1, 2, 3]),
  note: undefined,
}

/** A process of each build. A worker imports the package by name, which gives the one that it lies in. */
async function startFleet(load) {
  const redis = await startRedis()
  const file = inReleased('test/redis/support/worker.mjs').href
  const [released, current] = await Promise.all([
    startProcess(redis, { load }, {}, { file }),
    startProcess(redis, { load }),
  ])
  await together(released, current)
  const stored = () => eventually(async () => expect(await redis.values()).toHaveLength(1))
  return { redis, released, current, stored }
}

describe.skipIf(noRedis).each([
  ['released', 'current'],
  ['current', 'released'],
])('from the %s process to the %s one', (from, to) => {
  test.each([{ key: 'user:1' }, { prefix: 'user:' }, { pattern: '*:1' }, { tags: ['team'] }])(
    'a delete of %j is confirmed, and holds in memory and in Redis',
    async (selector) => {
      let version = 1
      const fleet = await startFleet(() => ({ version, tags: ['team'] }))
      const read = () =>
        Promise.all(['shared', 'local'].map(async (cache) => (await fleet[to].get('user:1', cache)).version))
      await read()
      await fleet.stored()
      version = 2
      expect(await read()).toEqual([1, 1])

      expect(await fleet[from].invalidate(selector)).toMatchObject({
        processes: { confirmed: 2, pending: 0 },
      })
      expect(await read()).toEqual([2, 2])
    },
  )

  test('a value is read without a second load, from the bytes of record version 1', async () => {
    let loads = 0
    const fleet = await startFleet(() => (++loads === 1 ? RICH : 'loaded again'))
    await fleet[from].get('user:42')
    await fleet.stored()
    expect(await fleet[to].get('user:42')).toEqual(RICH)

    const { fromRecord } = await import(inReleased('dist/esm/redis/values/format.js').href)
    const hex = readFileSync(inReleased('test/redis/fixtures/record-v1.hex'), 'utf8').replace(/\s/g, '')
    const [key] = await fleet.redis.values()
    const written = await fleet.redis.admin.getBuffer(key)
    expect(fromRecord(written).payload).toEqual(fromRecord(Buffer.from(hex, 'hex')).payload)
  })
})
