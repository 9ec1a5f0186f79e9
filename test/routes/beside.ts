import Fastify from 'fastify'
import { onTestFinished } from 'vitest'
import { memoPlugin } from '../../src/index.js'

export const ORDERS = ['before', 'after']

/** An app with the whole plugin, and what `setUp` registers `order` it. `app.lines` has its warnings and errors. */
export async function appBeside(order, setUp, options = {}) {
  const lines = []
  const logger = { level: 'warn', stream: { write: (line) => lines.push(JSON.parse(line)) } }
  const app = Object.assign(Fastify({ logger, forceCloseConnections: true }), { lines })
  onTestFinished(() => app.close())
  if (order === 'before') await setUp(app)
  await app.register(memoPlugin, { admin: false, metrics: false, ...options })
  if (order === 'after') await setUp(app)
  return app
}
