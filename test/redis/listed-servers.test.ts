// A client lists one server, and learns of the others from it. The tier must outlive the listed one, as the client does.
import ioredis6 from 'ioredis'
import ioredis5 from 'ioredis-5'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { join, together } from './support/members.js'
import { eventually, noRedis, scan, startCluster, startSentinel } from './support/redis.js'

async function connected(client) {
  onTestFinished(() => client.disconnect())
  await client.on('error', () => {}).ping()
  return client
}

const deleteIsConfirmed = (from, confirmed) =>
  eventually(async () =>
    expect(await from.tier.publish({ keys: ['k'] })).toEqual({ published: true, confirmed, pending: 0 }),
  )

describe.skipIf(noRedis).each([
  [5, ioredis5],
  [6, ioredis6],
])('with ioredis %i', { timeout: 90_000 }, (_, Redis) => {
  it('the tier follows a failover after the listed Sentinel has stopped, and prints nothing', async () => {
    const printed = vi.spyOn(console, 'error')
    onTestFinished(() => printed.mockRestore())
    const { master, replica, sentinels, options } = await startSentinel({ count: 3 })
    const apps = await connected(new Redis(options))
    const early = await join({ client: new Redis({ ...options, lazyConnect: true }) })
    await sentinels[0].kill()
    const late = await join({ client: apps })
    await together(early, late)

    await master.kill()
    await eventually(async () => expect(await replica.admin.info('replication')).toContain('role:master'))
    await deleteIsConfirmed(early, 2)
    // A large value opens one more connection.
    const large = 'x'.repeat(200_000)
    ;(await early.begin('large'))(large)
    await eventually(async () => expect((await late.find('large'))?.value === large).toBe(true))
    expect(printed.mock.calls).toEqual([])
  })

  it('the tier reconnects to a Cluster after the listed node has stopped', async () => {
    const nodes = await startCluster()
    const clientOf = ({ port }) => new Redis.Cluster([{ host: '127.0.0.1', port }], { lazyConnect: true })
    const other = await join({ client: clientOf(nodes[0]) })
    const logs = await Promise.all(nodes.map((node) => scan(node.admin, '*{log}')))
    const listed = nodes.find((_, at) => logs[at].length === 0)
    const member = await join({ client: clientOf(listed) })
    await together(member, other)

    await listed.kill()
    for (const node of nodes) if (node !== listed) await node.admin.client('KILL', 'TYPE', 'NORMAL')
    await deleteIsConfirmed(member, 2)
  })
})
