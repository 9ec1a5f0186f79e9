import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { onTestFinished } from 'vitest'

/** The network between one process and its Redis, which a test can break. */
export async function startWire(redis) {
  const sockets = new Set()
  let state = 'open'
  let held = []
  const server = createServer({ noDelay: true }, (client) => {
    if (state === 'cut') return client.destroy()
    const upstream = connect({ port: redis.port, host: '127.0.0.1', noDelay: true })
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      const pass = (step) =>
        state === 'frozen' || (state === 'deaf' && to === client) ? held.push(step) : step()
      sockets.add(from)
      from.on('error', () => {})
      from.on('data', (chunk) => pass(() => to.write(chunk)))
      from.on('close', () => {
        sockets.delete(from)
        pass(() => to.end())
      })
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const wire = {
    url: `redis://127.0.0.1:${server.address().port}`,
    /** Resets the connections and refuses new ones. What was on its way is lost. */
    cut() {
      state = 'cut'
      held = []
      for (const socket of sockets) socket.destroy()
    },
    /** Passes nothing, and tells nobody. What was sent arrives after `mend`, however late. */
    freeze() {
      state = 'frozen'
    },
    /** Passes commands, and holds back their replies. */
    deafen() {
      state = 'deaf'
    },
    mend() {
      state = 'open'
      for (const step of held.splice(0)) step()
    },
  }
  onTestFinished(() => {
    wire.cut()
    server.close()
  })
  return wire
}
