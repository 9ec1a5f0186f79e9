// Servers that are full, restricted, billed by the command or quick to hang up.
import { describe, expect, it } from 'vitest'
import { join, statusIs, together } from './support/members.js'
import { eventually, noRedis, startRedis } from './support/redis.js'

const messagesOf = ({ logged }) => logged.map(({ message }) => message)

async function figure(redis, section, name) {
  return Number(new RegExp(`${name}(\\d+)`).exec(await redis.admin.info(section))?.[1] ?? 0)
}
const calls = (redis, command) => figure(redis, 'commandstats', `cmdstat_${command}:calls=`)

describe.skipIf(noRedis)('a full Redis that evicts nothing', () => {
  it.each([100_000, 400_000])(
    'takes no values of %i bytes past its limit, and a delete frees them',
    async (size) => {
      const redis = await startRedis(() => ['maxmemory 6mb'])
      const [a, b] = [await join(redis), await join(redis)]
      // All have their leases before the first value is written.
      const ends = await Promise.all(Array.from({ length: 16e6 / size }, (_, at) => a.begin(`${at}`)))
      for (const end of ends) end(Buffer.alloc(size))
      await eventually(async () => {
        expect(messagesOf(a)).toContainEqual(expect.stringMatching(/Redis is full.*maxmemory/))
        expect(await redis.leases()).toEqual([])
      })
      expect((await redis.values()).length * size).toSatisfy((bytes) => bytes > 0 && bytes < 6 * 2 ** 20)

      expect(await b.tier.publish({})).toEqual({ published: true, confirmed: 2, pending: 0 })
      await eventually(async () => expect(await redis.values()).toEqual([]))
      await a.share('again', Buffer.alloc(size))
    },
  )

  it('lets processes join, delete, free values and leave, however far over its limit it is', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.share('k', 'old')
    await redis.admin.config('SET', 'maxmemory', 1)
    const b = await join(redis)
    expect(await b.tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed: 2, pending: 0 })
    await eventually(async () => expect(await redis.values()).toEqual([]))
    await b.tier.close()
    await statusIs({ connected: true, processes: 1 }, a)
  })
})

describe.skipIf(noRedis)('the commands that a fleet sends', () => {
  it('hold no SCAN until a value is shared, and then any process frees it', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.tier.publish({ keys: ['k'] })
    await redis.admin.config('RESETSTAT')
    // Five heartbeats outlast two rests of the sweeper.
    await eventually(async () => expect(await calls(redis, 'xread')).toBeGreaterThan(5))
    expect(await calls(redis, 'scan')).toBe(0)

    const b = await join(redis)
    await b.share('k', 'old')
    await b.tier.close()
    await a.tier.publish({ keys: ['k'] })
    await eventually(async () => expect(await redis.values()).toEqual([]))
  })

  it('are none between slow heartbeats, and deletes are confirmed as ever', async () => {
    const redis = await startRedis()
    const [slow, usual] = [await join(redis, { heartbeat: '1h' }), await join(redis)]
    const heartbeatOfSlow = () => redis.admin.hget('memo:test:{log}:roster', slow.status().process)
    const before = await heartbeatOfSlow()
    await redis.admin.config('RESETSTAT')
    // By then a process with the usual heartbeat would be late, and a silent connection given up.
    await eventually(async () => expect(await calls(redis, 'xread')).toBeGreaterThan(6))
    expect([await heartbeatOfSlow(), slow.logged]).toEqual([before, []])
    for (const { tier } of [usual, slow])
      expect(await tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed: 2, pending: 0 })
  })
})

describe.skipIf(noRedis)('a server that hides its run_id', () => {
  it.each([
    ['forbids INFO', 'user default on nopass ~* +@all -info'],
    ['has no INFO', 'rename-command INFO ""'],
  ])('is used, with one warning, if it %s', async (_, line) => {
    const { url } = await startRedis(() => [line])
    const a = await join({ url })
    await a.share('k', 'value')
    await a.tier.close()
    await a.open()
    expect(messagesOf(a)).toEqual([expect.stringMatching(/run_id.*can read a deleted shared value/)])
  })
})

describe.skipIf(noRedis)('a server that closes idle connections', () => {
  it('causes no warning and no error', async () => {
    const redis = await startRedis(() => ['timeout 1'])
    const a = await join(redis, { heartbeat: '1h' })
    await a.share('k', 'value')
    const connections = () => figure(redis, 'stats', 'total_connections_received:')
    const before = await connections()
    await eventually(async () => expect(await connections()).toBeGreaterThanOrEqual(before + 2))
    await eventually(async () => expect((await a.find('k')).value).toBe('value'))
    expect(await a.tier.publish({ keys: ['k'] })).toMatchObject({ published: true, pending: 0 })
    expect([a.logged, a.status().errors]).toEqual([[], 0])
  })
})

describe.skipIf(noRedis)('values that more than maxRules rules have followed', () => {
  it('are counted, whether read or swept, with one warning', async () => {
    const redis = await startRedis()
    const a = await join(redis, { maxRules: 100 })
    for (const key of ['read', 'never read', 'deleted']) await a.share(key, 1)
    await a.tier.publish({ keys: ['deleted'] })
    expect([await a.find('deleted'), a.status().outOfReach, a.logged]).toEqual([undefined, 0, []])

    await Promise.all(Array.from({ length: 100 }, () => a.tier.publish({ keys: ['other'] })))
    expect(await a.find('read')).toBeUndefined()
    await eventually(async () => expect(await redis.values()).toEqual([]))
    expect([a.status().outOfReach, messagesOf(a)]).toEqual([
      2,
      [expect.stringMatching(/"maxRules" \(now 100\)/)],
    ])
  })

  it('are not those that a restart outdated', async () => {
    const redis = await startRedis()
    const a = await join(redis)
    await a.share('k', 1)
    await redis.admin.save()
    await redis.restart()
    const b = await join(redis)
    await together(a, b)
    expect([await b.find('k'), a.status().outOfReach, b.status().outOfReach]).toEqual([undefined, 0, 0])
  })
})
