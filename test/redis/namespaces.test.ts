import { describe, expect, it } from 'vitest'
import { join, together } from './support/members.js'
import { noRedis, startRedis } from './support/redis.js'

/** Runs as a script does: it joins, deletes twice and closes. Gives what it logged. */
async function runScript({ url }, namespace) {
  const { tier, logged } = await join({ url }, { namespace })
  for (const key of 'ab') expect(await tier.publish({ keys: [key] })).toMatchObject({ pending: 0 })
  await tier.close()
  return logged.map(({ message }) => message)
}

describe.skipIf(noRedis)('a script that deletes', () => {
  it('is warned once in each run if nobody else has used its namespace', async () => {
    const redis = await startRedis()
    await join(redis, { namespace: 'shop' })
    const warning = expect.stringMatching(/no other process.*"shpo"/)
    expect([await runScript(redis, 'shpo'), await runScript(redis, 'shpo')]).toEqual([[warning], [warning]])
  })

  it('is not warned while the service runs, or after it has stopped', async () => {
    const redis = await startRedis()
    expect(await runScript(redis, 'shop')).toHaveLength(1)
    const service = await join(redis, { namespace: 'shop' })
    expect(await runScript(redis, 'shop')).toEqual([])
    await service.tier.close()
    expect(await runScript(redis, 'shop')).toEqual([])
  })

  it('is not warned if it came first, and another process has come and gone since', async () => {
    const redis = await startRedis()
    const [first, second] = [
      await join(redis, { namespace: 'shop' }),
      await join(redis, { namespace: 'shop' }),
    ]
    await together(first, second)
    await second.tier.close()
    expect(await first.tier.publish({ keys: ['k'] })).toMatchObject({ confirmed: 1, pending: 0 })
    expect(first.logged).toEqual([])
  })
})
