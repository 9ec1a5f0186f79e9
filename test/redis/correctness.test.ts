// Partitions, a lagging source, transactions and dependencies, over real processes.
import { describe, expect, it, vi } from 'vitest'
import { manualLoader } from '../support/by-hand.js'
import { together } from './support/members.js'
import { startProcess, startProcesses } from './support/processes.js'
import { eventually, noRedis, startRedis } from './support/redis.js'

/** Two processes, over a source whose answer is `source.version` and who asked. */
async function startPair() {
  const redis = await startRedis()
  const source = {
    version: 1,
    load: vi.fn((_key, tenant) => ({ version: source.version, tenant, tags: ['team'] })),
    commit: manualLoader(),
  }
  const fleet = await startProcesses(2, redis, source)
  await together(...fleet)
  const stored = (count) => eventually(async () => expect(await redis.values()).toHaveLength(count))
  return { redis, source, fleet, a: fleet[0], b: fleet[1], stored }
}

const versionOf = async (reading) => (await reading).version

describe.skipIf(noRedis)('partitions in a fleet', () => {
  it('keep shared values apart, and a selector narrows a delete to one, in memory and in Redis', async () => {
    const { redis, source, a, b } = await startPair()
    const tenants = ['acme', 'globex', undefined]
    const read = (worker) => Promise.all(tenants.map((tenant) => worker.getUser(tenant, 1)))
    const versions = (worker) => read(worker).then((users) => users.map(({ version }) => version))
    await read(a)
    expect((await read(b)).map(({ tenant }) => tenant)).toEqual(tenants)
    expect(source.load).toHaveBeenCalledTimes(3)

    for (const [selector, expected] of [
      [{ key: 'user:1', partition: 'acme' }, [2, 1, 2]],
      [{ partition: 'globex' }, [2, 3, 2]],
      [{ key: 'user:1' }, [4, 4, 4]],
    ]) {
      source.version++
      expect((await a.invalidate(selector)).processes).toEqual({ confirmed: 2, pending: 0 })
      expect(await versions(b)).toEqual(expected)
    }

    source.version++
    await b.invalidate({ prefix: 'user:', partition: 'globex' })
    expect(await versions(await startProcess(redis, source))).toEqual([4, 5, 5])
  })
})

describe.skipIf(noRedis)('sourceLag in a fleet', () => {
  it('stores no load after a delete, in a process that hears of it or starts later', async () => {
    const { redis, source, fleet, a, b, stored } = await startPair()
    for (const worker of fleet) await worker.configure({ sourceLag: '1h' })
    await a.invalidate({ key: 'user:1' })
    await a.invalidate({ tags: 'gone' })
    const later = await startProcess(redis, source)
    await later.configure({ sourceLag: '1h' })
    source.load.mockImplementation((key) => ({
      version: source.version,
      tags: key === 'tagged' ? ['gone'] : [],
    }))

    for (const worker of [b, later]) {
      for (const cache of ['shared', 'local', 'pages']) {
        for (const key of ['user:1', 'tagged']) {
          await worker.get(key, cache)
          source.version++
          expect(await versionOf(worker.get(key, cache)), `${key} in ${cache}`).toBe(source.version)
        }
      }
    }

    const kept = await versionOf(later.get('user:2'))
    source.version++
    await stored(1)
    expect([await versionOf(later.get('user:2')), await versionOf(b.get('user:2'))]).toEqual([kept, kept])

    await later.configure({ sourceLag: 1 })
    await later.get('user:1')
    await stored(2)
  })
})

describe.skipIf(noRedis)('a transaction in a fleet', () => {
  it.each(['resolve', 'reject'])(
    'sends its deletes as one rule at once, and again when it ends, on %s',
    async (end) => {
      const { redis, source, a, b } = await startPair()
      const rules = async () =>
        (await redis.admin.xrange('memo:test:{log}', '2', '+')).map(([, fields]) => JSON.parse(fields[3]))
      const keys = Array.from({ length: 50 }, (_, id) => `user:${id}`)
      const read = () => Promise.all(['shared', 'local'].map((cache) => versionOf(b.get('user:1', cache))))
      await read()

      const transaction = a.transact([...keys, ...keys].map((key) => ({ key })).concat({ tags: 'orders' }))
      await eventually(() => expect(source.commit.runs).toHaveLength(1))
      // Until the commit the source has the old row, and nobody may keep what they read of it.
      const rule = { keys, tags: ['orders'] }
      await eventually(async () => expect(await rules()).toEqual([rule]))
      expect([await read(), await versionOf(a.get('user:1'))]).toEqual([[1, 1], 1])
      source.version = 2
      source.commit.runs[0][end](end === 'reject' ? new Error('rolled back') : undefined)
      await Promise.allSettled([transaction])

      expect([await read(), await versionOf(a.get('user:1'))]).toEqual([[2, 2], 2])
      expect(await rules()).toEqual([rule, rule])
    },
  )
})

describe.skipIf(noRedis)('a shared value that was built from an unshared one', () => {
  it('takes its dependencies to processes that never had that entry', async () => {
    const { redis, source, a, b, stored } = await startPair()
    const page = (worker) => versionOf(worker.get('user:1', 'pages'))
    for (const selector of [{ key: 'user:1' }, { pattern: '*:1' }, { tags: 'team' }, { cache: 'local' }]) {
      const loads = source.load.mock.calls.length
      expect([await page(a), await page(b)]).toEqual([source.version, source.version])
      await a.invalidate({ key: 'user:2' })
      expect([await b.has('page(user:1)', 'pages'), await b.has('user:1', 'local')]).toEqual([true, false])
      expect(source.load).toHaveBeenCalledTimes(loads + 1)

      source.version++
      expect(await b.invalidate(selector)).toEqual({ deleted: 1, processes: { confirmed: 2, pending: 0 } })
      expect(await a.has('page(user:1)', 'pages')).toBe(false)
    }

    await stored(0)
    await page(a)
    await stored(1)
    source.version++
    await b.invalidate({ key: 'user:1' })
    expect(await page(await startProcess(redis, source))).toBe(source.version)
  })

  it('is not shared if that entry was deleted elsewhere during its load', async () => {
    const { source, a, b } = await startPair()
    const load = manualLoader()
    source.load.mockImplementationOnce(load)
    const early = a.get('user:1', 'pages')
    await eventually(() => expect(load.runs).toHaveLength(1))
    source.version = 2
    await b.invalidate({ tags: 'team' })
    load.runs[0].resolve({ version: 1, tags: ['team'] })
    expect(await versionOf(early)).toBe(1)
    expect([await versionOf(b.get('user:1', 'pages')), await versionOf(a.get('user:1', 'pages'))]).toEqual([
      2, 2,
    ])
  })
})
