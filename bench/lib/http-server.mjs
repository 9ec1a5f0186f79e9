// The server of one HTTP contender. It answers each message from its parent with its use of the processor.
import Fastify from 'fastify'

const { plugin, cached, headers, keyed, tracked, body } = JSON.parse(process.argv[2])
const app = Fastify()
let handled = 0
let render = () => body

async function handler(_request, reply) {
  handled++
  if (headers !== undefined) reply.headers(headers)
  reply.type('application/json; charset=utf-8')
  return render()
}

if (plugin) {
  const { memoize, memoPlugin } = await import('../../dist/esm/index.js')
  await app.register(memoPlugin, { trackDependencies: tracked })
  if (cached) render = memoize(render, { name: 'render', ttl: '1h' })
  // An app that has the plugin has some cached route, whichever route is measured.
  app.get('/other', { config: { cache: '1h' } }, handler)
}
const cache = { ttl: '1h', key: keyed ? () => 'ann' : undefined }
app.get('/products', cached ? { config: { cache } } : {}, handler)
await app.listen({ host: '127.0.0.1', port: 0 })

// A full collection can leave `process.nextTick` a good deal slower for the rest of the process. Whether one
// happens during start-up is luck, so every server gets a few.
for (let pass = 0; pass < 4; pass++) {
  await new Promise((resolve) => process.nextTick(setImmediate, resolve))
  globalThis.gc()
}

process.on('disconnect', () => process.exit(0))
process.on('message', () => {
  const { user, system } = process.cpuUsage()
  process.send({ handled, cpu: user + system, loop: performance.eventLoopUtilization() })
})
process.send(app.server.address().port)
