import { spawnSync } from 'node:child_process'
import { rmSync } from 'node:fs'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import { onTestFinished, vi } from 'vitest'
import { freePort, launchRedis, MISSING } from './server.mjs'

/** For `describe.skipIf`. Never true under CI=true, where a missing server fails the tests instead. */
export const noRedis = process.env.CI !== 'true' && spawnSync('redis-server', ['--version']).status !== 0

// Not through console, whose output vitest drops when a whole file is skipped.
if (noRedis) process.stderr.write(`Skipping the Redis tests. ${MISSING}\n`)

/** Waits until `check` no longer throws. */
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 })

const OLD_LOG = `
if redis.call('EXISTS', KEYS[1]) == 1 then return end
redis.call('XADD', KEYS[1], '1-1', 'at', 0, 'rule', 'start')
redis.call('HSET', KEYS[1] .. ':roster', 'gone', '0 1000 left')
redis.call('SET', KEYS[1] .. ':server', string.match(redis.call('INFO', 'server'), 'run_id:(%x+)'))`

/** A server for this test, with `admin`, a client for looking into it. */
export async function startRedis(config = () => [], flags = []) {
  const server = await launchRedis(config, flags)
  const admin = new Redis(server.url, { lazyConnect: true, retryStrategy: () => 20, disconnectTimeout: 0 })
  admin.on('error', () => {})
  onTestFinished(() => {
    admin.disconnect()
    return server.stop()
  })
  const restart = async () => {
    await server.kill()
    await server.start()
  }
  let aged
  return {
    ...server,
    /** Starts the log long ago, which spares the first delete the wait that follows a start. */
    ageLog(namespace = 'test') {
      if (namespace === 'test') aged ??= admin.eval(OLD_LOG, 1, 'memo:test:{log}')
      return aged
    },
    admin,
    restart,
    async restartEmpty() {
      await server.kill()
      rmSync(join(server.dir, 'dump.rdb'), { force: true })
      await server.start()
    },
    values: () => scan(admin, '*:value'),
    leases: () => scan(admin, '*:lease'),
  }
}

export async function scan(admin, match) {
  const keys = []
  for await (const some of admin.scanStream({ match, count: 1000 })) keys.push(...some)
  return keys.sort()
}

/** Three masters, each with a third of the slots. */
export async function startCluster() {
  const buses = new Map()
  const config = async (port) => {
    buses.set(port, await freePort())
    return ['cluster-enabled yes', `cluster-port ${buses.get(port)}`, 'cluster-require-full-coverage no']
  }
  const nodes = await Promise.all([0, 1, 2].map(() => startRedis(config)))
  for (const [at, { admin }] of nodes.entries()) {
    await admin.call('CLUSTER', 'ADDSLOTSRANGE', at * 5462, Math.min(at * 5462 + 5461, 16_383))
    for (const { port } of nodes.slice(0, at))
      await admin.call('CLUSTER', 'MEET', '127.0.0.1', port, buses.get(port))
  }
  await eventually(async () => {
    for (const { admin } of nodes) {
      const info = await admin.cluster('INFO')
      if (!/state:ok.*slots_ok:16384/s.test(info)) throw new Error(info)
    }
  })
  return nodes
}

/** A master, its replica, and `count` Sentinels that know both as `main`. `options` lists the first alone. */
export async function startSentinel({ patience = 1000, count = 1 } = {}) {
  const master = await startRedis(() => ['repl-diskless-sync-delay 0'])
  const replica = await startRedis(() => [`replicaof 127.0.0.1 ${master.port}`])
  await eventually(async () => {
    if (!/link_status:up/.test(await replica.admin.info('replication'))) throw new Error('no replica yet')
  })
  const config = () => [
    `sentinel monitor main 127.0.0.1 ${master.port} ${Math.ceil(count / 2)}`,
    `sentinel down-after-milliseconds main ${patience}`,
    `sentinel failover-timeout main ${2 * patience}`,
  ]
  const sentinels = await Promise.all(Array.from({ length: count }, () => startRedis(config, ['--sentinel'])))
  await eventually(async () => {
    for (const { admin } of sentinels) {
      const replicas = await admin.call('SENTINEL', 'REPLICAS', 'main')
      if (!replicas.flat().includes('ok')) throw new Error('a Sentinel has not met the replica')
      const others = await admin.call('SENTINEL', 'SENTINELS', 'main')
      if (others.length < count - 1 || others.flat().some((field) => /disconnected/.test(field)))
        throw new Error('a Sentinel has not met the others')
    }
  })
  const [sentinel] = sentinels
  return {
    master,
    replica,
    sentinels,
    /** Asks for a planned failover, and resolves as soon as Sentinel gives out the new master's address. */
    async failOver() {
      await eventually(() => sentinel.admin.call('SENTINEL', 'FAILOVER', 'main'))
      await eventually(async () => {
        const [, port] = await sentinel.admin.call('SENTINEL', 'GET-MASTER-ADDR-BY-NAME', 'main')
        if (Number(port) !== replica.port) throw new Error('not promoted yet')
      })
    },
    options: { name: 'main', sentinels: [{ host: '127.0.0.1', port: sentinel.port }] },
  }
}
