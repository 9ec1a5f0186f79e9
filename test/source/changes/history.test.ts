// No read is older than a commit that had returned before it began, whatever breaks. Takes SEED.

import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { startWire } from '../../redis/support/wire.js'
import {
  catchUp,
  createDatabase,
  noPostgres,
  rowsOf,
  startServers,
  urlWith,
  useDatabases,
} from '../support/database.js'
import { SCHEMA, startHistory } from '../support/history.js'
import { noPgBouncer, startPgBouncer } from '../support/pgbouncer.js'

describe.skipIf(noPostgres)('three processes and psql', { timeout: 400_000 }, () => {
  const create = useDatabases()

  async function startOn(url, options) {
    const history = await startHistory({ urls: [url, url, url], directUrl: () => url, ...options })
    history.run()
    return history
  }

  /** Requires that the caches work, so that it means something when none gives an old answer. */
  async function expectHitsAndNoOldRead(history) {
    history.writePercent = 1
    await history.reads(60)
    expect(await history.queriesPerRead(200)).toBeLessThan(0.5)
    await history.pause()
    expect([history.oldReads, await history.differences()]).toEqual([[], []])
    history.writePercent = 10
  }

  it('read old answers without the source', async () => {
    const history = await startOn((await create(SCHEMA)).url, { hasSource: false })
    await history.reads(120)
    await history.pause()
    expect(history.oldReads.length).toBeGreaterThan(20)
  })

  it.skipIf(noPgBouncer)('read none through PgBouncer, and mostly hit when writes are few', async () => {
    const { url } = await create(SCHEMA)
    const port = await startPgBouncer({ port: new URL(url).port })
    const history = await startOn(urlWith(url, { port }), { directUrl: () => url })
    await history.reads(120)
    await expectHitsAndNoOldRead(history)
  })

  it('read none through broken connections, stopped processes, a restart and a failover', async () => {
    const { primary, replica } = await startServers({ withReplica: true })
    const { url } = await createDatabase(primary, SCHEMA)
    const wires = await Promise.all([0, 1, 2].map(() => startWire(primary)))
    let server = primary
    const history = await startHistory({
      urls: wires.map((wire) => urlWith(url, { port: new URL(wire.url).port })),
      directUrl: () => urlWith(url, { port: server.port }),
    })
    history.run()
    await history.reads(120)

    for (const fault of ['cut', 'freeze', 'deafen']) {
      wires[0][fault]()
      // Longer than the source's timeout.
      await Promise.all([history.reads(60, [1, 2]), sleep(700)])
      wires[0].mend()
      await history.reads(60)
    }

    history.workers[1].freeze()
    await Promise.all([history.reads(60, [0, 2]), sleep(700)])
    history.workers[1].thaw()
    await history.reads(60)

    await history.killWriter(2)
    await history.reads(60)

    await primary.stop()
    await primary.start()
    await expectHitsAndNoOldRead(history)

    await catchUp(primary, replica)
    await replica.stop()
    history.run()
    await history.reads(120)
    await history.pause()
    await primary.stop()
    server = await replica.start()
    await rowsOf(server.url, 'select pg_promote()')
    for (const wire of wires) wire.redis = server
    expect(await history.acceptLostCommits()).toBe(true)
    expect(await history.differences()).toEqual([])
    history.run()
    await history.reads(120)
    await expectHitsAndNoOldRead(history)
  })
})
