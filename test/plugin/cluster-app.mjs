// Starts and closes an app in the role that its argument names, and prints its warnings.
import cluster from 'node:cluster'
import Fastify from 'fastify'
import { memoPlugin } from 'fastify-memo'

const role = process.argv[2]

if (cluster.isPrimary && role !== 'primary') {
  cluster.fork().on('exit', (code) => process.exit(code))
} else {
  const tier = role === 'worker-with-tier' ? { open: async () => {}, close: async () => {} } : undefined
  const app = Fastify({ logger: { level: 'warn' } })
  await app.register(memoPlugin, { tier })
  await app.inject({ method: 'DELETE', url: '/_cache?pattern=*&dryRun' })
  await app.close()
  cluster.worker?.disconnect()
}
