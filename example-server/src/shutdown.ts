import type { FastifyInstance } from 'fastify'

/** Less than the 10 seconds after which `docker stop` kills. */
const DEADLINE_MS = 8000

/** On SIGTERM or Ctrl-C: take no new requests, answer those under way, and let the process end. */
export function closeOnSignals(app: FastifyInstance): void {
  let closing = false

  // A connection that is busy when the close begins would otherwise be kept alive, and hold it up.
  app.addHook('onSend', async (_request, reply) => {
    if (closing) reply.header('connection', 'close')
  })

  const close = async (signal: NodeJS.Signals): Promise<void> => {
    // Under `npm start` Ctrl-C arrives twice: from the terminal and from npm.
    if (closing) return
    closing = true
    app.log.info({ signal }, 'shutting down')
    setTimeout(() => {
      app.log.error(`still not closed after ${DEADLINE_MS} ms`)
      process.exit(1)
    }, DEADLINE_MS).unref()
    await app.close()
  }
  process.on('SIGTERM', close).on('SIGINT', close)
}
