// Opens a new shop for each test: in the test's process, or in two others over Redis.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { link } from '../../redis/support/rpc.mjs'
import { launchRedis } from '../../redis/support/server.mjs'
import { customers } from './customers.js'
import { APPLY_DELAY_MS, until } from './postgres.js'
import { remoteControl } from './remote.js'
import { SCHEMA } from './shop.js'

/** Deadlines that a busy machine does not run into. */
const PATIENT = { timeout: '10s', confirmTimeout: '10s' }

const SOURCE_LAG_MS = 2.5 * APPLY_DELAY_MS

/** The settings of a shop that reads from the replica. */
export const LAGGING = { replica: true, sourceLag: SOURCE_LAG_MS, maxLag: SOURCE_LAG_MS - 10 }

let fleets = 0

/** Gives the suite that calls it a function that opens a shop, with new tables and empty caches. */
export function useShops(postgres, processes) {
  const children = []
  let shops = [remoteControl()]
  let server

  beforeAll(async () => {
    if (processes === 1) return
    server = await launchRedis()
    const how = { execArgv: ['--import', 'tsx'], serialization: 'advanced' }
    while (children.length < processes) children.push(fork(new URL('child.ts', import.meta.url), how))
    shops = children.map((child) => link(child, {}))
  })

  afterAll(async () => {
    for (const child of children) if (child.kill('SIGKILL')) await once(child, 'exit')
    await server?.stop()
  })

  return async ({ replica = false, maxLag, poolSize, ...options } = {}) => {
    const { url, replicaUrl } = await postgres.create(SCHEMA)
    const settings = {
      ...options,
      database: { url, poolSize, ...(replica && { replicaUrl, maxLag }) },
      redis: server && { url: server.url, namespace: `shop${++fleets}`, ...PATIENT },
    }
    onTestFinished(() => Promise.all(shops.map((shop) => shop.close())), 30_000)
    async function start(shop) {
      await shop.open(settings)
      if (server) await until(async () => (await shop.status()).connected)
    }
    await Promise.all(shops.map(start))
    if (maxLag !== undefined) postgres.startHeartbeat()
    return { url, shops, start, postgres, ...customers() }
  }
}
