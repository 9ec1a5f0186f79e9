// The two promises, over real processes.
import { describe, expect, it, vi } from 'vitest'
import { manualLoader } from '../support/by-hand.js'
import { statusIs, together } from './support/members.js'
import { spawnProcess, startProcess, startProcesses } from './support/processes.js'
import { eventually, noRedis, startRedis } from './support/redis.js'

const runs = (loader, count) => eventually(() => expect(loader.runs).toHaveLength(count))

describe.skipIf(noRedis)('one load per key', () => {
  it('makes 1 load for 1,000 calls over 4 processes, and a restarted process is warm', async () => {
    const [redis, load] = [await startRedis(), manualLoader()]
    const fleet = await startProcesses(4, redis, { load })
    const calls = Promise.all(fleet.map((worker) => worker.getTimes('user:1', 250)))
    await Promise.all(fleet.map((worker) => worker.status()))
    await runs(load, 1)
    load.runs[0].resolve('Ada')
    expect((await calls).flat()).toEqual(Array(1000).fill('Ada'))

    await fleet[0].kill()
    const restarted = await startProcess(redis, { load })
    expect(await restarted.get('user:1')).toBe('Ada')
    expect(load.runs).toHaveLength(1)
  })

  it('loads in another process soon after the holder of the lease is killed', async () => {
    const [redis, load] = [await startRedis(), manualLoader()]
    const [a, b] = await startProcesses(2, redis, { load }, { leaseTimeout: '1h' })
    a.get('user:1').catch(() => {})
    await runs(load, 1)
    const waiting = b.get('user:1')
    await a.kill()
    await runs(load, 2)
    load.runs[1].resolve('Ada')
    expect(await waiting).toBe('Ada')
  })

  it('loads each key of two overlapping batches once', async () => {
    const [redis, loadMany] = [await startRedis(), manualLoader()]
    const [a, b] = await startProcesses(2, redis, { loadMany })
    const first = a.getMany(['1', '2'])
    await runs(loadMany, 1)
    const second = b.getMany(['2', '3', '4'])
    await runs(loadMany, 2)
    for (const { args, resolve } of loadMany.runs) resolve(new Map(args[0].map((key) => [key, `v${key}`])))
    expect(loadMany.runs.map(({ args }) => args[0])).toEqual([
      ['1', '2'],
      ['3', '4'],
    ])
    expect([...(await first).values(), ...(await second).values()]).toEqual(['v1', 'v2', 'v2', 'v3', 'v4'])
  })

  it('evicts nothing elsewhere when one process fills a miss', async () => {
    const redis = await startRedis()
    const [a, b] = await startProcesses(2, redis, { load: (key) => key })
    await Promise.all([a.get('user:1'), a.get('user:2', 'local')])
    await Promise.all([b.get('user:1'), b.get('user:2'), b.get('user:2', 'local')])
    await b.invalidate({ key: 'something else' })
    expect([await a.has('user:1'), await a.has('user:2', 'local')]).toEqual([true, true])
  })
})

describe.skipIf(noRedis)('a delete is final', () => {
  const selectors = [{ key: 'user:1' }, { prefix: 'user:' }, { pattern: 'u*:1' }, { tags: 'team' }]
  const [old, fresh] = ['old', 'fresh'].map((name) => ({ name, tags: ['team'] }))

  it.each(['shared', 'local'])('serves nobody a %s load that another process outdated', async (cache) => {
    const [redis, load] = [await startRedis(), manualLoader()]
    const fleet = await startProcesses(3, redis, { load })
    const [a, b] = fleet
    for (const selector of selectors) {
      await b.invalidate({ cache })
      load.runs.length = 0
      const early = a.get('user:1', cache)
      await runs(load, 1)
      expect((await b.invalidate(selector)).processes).toEqual({ confirmed: 3, pending: 0 })
      const later = Promise.all(fleet.map((worker) => worker.get('user:1', cache)))
      await a.status()
      load.runs[0].resolve(old)
      expect(await early).toEqual(old)
      await runs(load, cache === 'shared' ? 2 : 4)
      for (const run of load.runs) run.resolve(fresh)
      expect(await later).toEqual([fresh, fresh, fresh])
    }
  })

  it('removes stored values from every process and from those to come, and no others', async () => {
    const [redis, load] = [await startRedis(), vi.fn()]
    const [a, b] = await startProcesses(2, redis, { load })
    load.mockReturnValue('kept')
    await a.get('other:2')
    for (const selector of selectors) {
      load.mockReturnValue(old)
      await Promise.all([a.get('user:1'), b.get('user:1'), a.get('user:1', 'local')])
      expect(await b.invalidate(selector)).toEqual({ deleted: 1, processes: { confirmed: 2, pending: 0 } })
      expect([await a.has('user:1'), await a.has('user:1', 'local')]).toEqual([false, false])
    }
    load.mockReturnValue(fresh)
    const newcomer = await startProcess(redis, { load })
    expect([await newcomer.get('user:1'), await newcomer.get('other:2')]).toEqual([fresh, 'kept'])
  })

  it("carries a shared cache's set to the others", async () => {
    const [redis, load] = [await startRedis(), vi.fn(() => 'loaded')]
    const [a, b] = await startProcesses(2, redis, { load })
    await b.get('user:1')
    await a.set('user:1', 'given')
    await a.invalidate({ key: 'something else' })
    expect([await a.has('user:1'), await b.get('user:1'), load.mock.calls.length]).toEqual([true, 'given', 1])
  })

  it('counts a killed process as pending until it is forgotten', async () => {
    const redis = await startRedis()
    const [a, b] = await startProcesses(2, redis, {}, { forgetAfter: '3s', confirmTimeout: '1h' })
    await together(a, b)
    await b.kill()
    expect((await a.invalidate({ key: 'k' })).processes).toEqual({ confirmed: 1, pending: 1 })
    await statusIs({ processes: 1 }, a)
    expect((await a.invalidate({ key: 'k' })).processes).toEqual({ confirmed: 1, pending: 0 })
  })

  it('keeps what a process cached before it joined, unless a delete since its start matches', async () => {
    const redis = await startRedis()
    const a = await startProcess(redis, {})
    await a.invalidate({ key: 'deleted before' })
    const b = spawnProcess({})
    const keys = ['deleted before', 'deleted since', 'untouched']
    for (const key of keys) await b.set(key, 1, 'local')
    await a.invalidate({ key: 'deleted since' })
    await b.start({ url: redis.url, namespace: 'test' })
    await together(a, b)
    expect(await Promise.all(keys.map((key) => b.has(key, 'local')))).toEqual([true, false, true])
  })
})
