// Starts and closes an app in the role that its argument names, and prints its warnings.
import cluster from 'node:cluster'
import { isMainThread, Worker } from 'node:worker_threads'
import Fastify from 'fastify'
import { memoPlugin } from 'fastify-memo'

const role = process.argv[2]

if (role.startsWith('thread') && isMainThread) {
  new Worker(new URL(import.meta.url), { argv: [role] })
} else if (role.startsWith('worker') && cluster.isPrimary) {
  cluster.fork().on('exit', (code) => process.exit(code))
} else {
  const tier = role.endsWith('with-tier') ? { open: async () => {}, close: async () => {} } : undefined
  const app = Fastify({ logger: { level: 'warn', stream: process.stdout } })
  await app.register(memoPlugin, { tier })
  await app.inject({ method: 'DELETE', url: '/_cache?pattern=*&dryRun' })
  await app.close()
  cluster.worker?.disconnect()
}
