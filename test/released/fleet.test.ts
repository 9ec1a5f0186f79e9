import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { describe, expect, inject, test } from 'vitest'
import { together } from '../redis/support/members.js'
import { startProcess } from '../redis/support/processes.js'
import { eventually, noRedis, startRedis } from '../redis/support/redis.js'
import { FIRST, LATEST, RELEASES } from './releases.js'

const fileOf = (commit, path) => pathToFileURL(join(inject(commit), path))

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
async function startFleet(commit, load) {
  const redis = await startRedis()
  const file = fileOf(commit, 'test/redis/support/worker.mjs').href
  const [released, current] = await Promise.all([
    startProcess(redis, { load }, {}, { file }),
    startProcess(redis, { load }),
  ])
  await together(released, current)
  const stored = () => eventually(async () => expect(await redis.values()).toHaveLength(1))
  return { redis, released, current, stored }
}

const DIRECTIONS = [
  ['released', 'current'],
  ['current', 'released'],
]

describe.skipIf(noRedis).each(RELEASES.flatMap((commit) => DIRECTIONS.map((pair) => [commit, ...pair])))(
  'with %s, from the %s process to the %s one',
  (commit, from, to) => {
    test.each([{ key: 'user:1' }, { prefix: 'user:' }, { pattern: '*:1' }, { tags: ['team'] }])(
      'a delete of %j is confirmed, and holds in memory and in Redis',
      async (selector) => {
        let version = 1
        const fleet = await startFleet(commit, () => ({ version, tags: ['team'] }))
        const read = () =>
          Promise.all(
            ['shared', 'local'].map(async (cache) => (await fleet[to].get('user:1', cache)).version),
          )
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
      const fleet = await startFleet(commit, () => (++loads === 1 ? RICH : 'loaded again'))
      await fleet[from].get('user:42')
      await fleet.stored()
      expect(await fleet[to].get('user:42')).toEqual(RICH)

      const { fromRecord } = await import(fileOf(FIRST, 'dist/esm/redis/values/format.js').href)
      const hex = readFileSync(fileOf(FIRST, 'test/redis/fixtures/record-v1.hex'), 'utf8').replace(/\s/g, '')
      const [key] = await fleet.redis.values()
      const written = await fleet.redis.admin.getBuffer(key)
      expect(fromRecord(written).payload).toEqual(fromRecord(Buffer.from(hex, 'hex')).payload)
    })
  },
)

describe.skipIf(noRedis).each(DIRECTIONS)(
  'record version 2, from the %s process to the %s one',
  (from, to) => {
    test("a tenant's value is shared with that tenant alone", async () => {
      let loads = 0
      const fleet = await startFleet(LATEST, (_key, tenant) => `${tenant} ${++loads}`)
      await fleet[from].getUser('acme', 1)
      await fleet.stored()
      expect([await fleet[to].getUser('acme', 1), await fleet[to].getUser('other', 1)]).toEqual([
        'acme 1',
        'other 2',
      ])
    })

    test('a value brings its dependencies, and goes with them', async () => {
      let loads = 0
      const fleet = await startFleet(LATEST, () => ++loads)
      await fleet[from].get('user:1', 'pages')
      await fleet.stored()
      expect(await fleet[to].get('user:1', 'pages')).toBe(1)
      await fleet[from].invalidate({ key: 'user:1' })
      expect(await fleet[to].get('user:1', 'pages')).toBe(2)
    })
  },
)

test.skipIf(noRedis).each(RELEASES)(
  '%s loads a text with a byte order mark, which it would read wrongly',
  async (commit) => {
    const text = `\ufeff${'a,b\n'.repeat(100)}`
    const fleet = await startFleet(commit, () => text)
    await fleet.current.get('csv')
    await fleet.stored()
    expect(await fleet.released.get('csv')).toBe(text)
  },
)
