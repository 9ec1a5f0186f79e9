// Writes or reads one value of 20 MiB, evicts it, and prints how many MiB more the process then holds.
import { setTimeout as sleep } from 'node:timers/promises'
import { MemoryCache } from 'fastify-memo/cache'
import { attachTier, redisTier } from 'fastify-memo/redis'
import { Redis } from 'ioredis'

const [url, kind] = process.argv.slice(2)
const cache = new MemoryCache({ name: 'large', shared: true, maxSize: 1 })
const detach = await attachTier(redisTier({ url, namespace: 'test', timeout: '20s' }))

async function held() {
  for (let pass = 0; pass < 3; pass++) {
    await sleep(50)
    globalThis.gc()
  }
  const { heapUsed, external } = process.memoryUsage()
  return (heapUsed + external) / 2 ** 20
}

const text = () => 'x'.repeat(20 * 2 ** 20)
const loaders = {
  written: () => ({ text: text() }),
  read: () => process.exit(1),
  'kept local': () => ({ text: text(), change: -0 }),
}

const before = await held()
await cache.getOrSet(kind === 'kept local' ? 'local' : 'shared', loaders[kind]).then(() => {})
// An eviction, so that Redis keeps the value.
await cache.getOrSet('small', () => () => {})
const admin = new Redis(url)
while ((await admin.keys('*:value')).length === 0) await sleep(20)
admin.disconnect()
await detach()
let growth = Infinity
for (let tries = 0; tries < 10 && growth > 10; tries++) growth = (await held()) - before
console.log(String(growth))
