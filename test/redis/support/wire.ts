import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { onTestFinished } from 'vitest'

/**
 * The network between one process and its Redis, which a test can break. `roundTrip` is in milliseconds,
 * `bytesPerSecond` holds for each connection and direction, and `reword` changes the text of replies.
 */
export async function startWire(redis, { roundTrip = 0, bytesPerSecond = Infinity, reword } = {}) {
  const sockets = new Set()
  let state = 'open'
  let held = []
  const server = createServer({ noDelay: true }, (client) => {
    if (state === 'cut') return client.destroy()
    const upstream = connect({ port: wire.redis.port, host: '127.0.0.1', noDelay: true })
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      const travel = slowLink(roundTrip / 2, bytesPerSecond)
      const pass = (step, bytes = 0) =>
        travel(bytes, () =>
          state === 'frozen' || (state === 'deaf' && to === client) ? held.push(step) : step(),
        )
      sockets.add(from)
      from.on('error', () => {})
      from.on('data', (chunk) => {
        const bytes =
          reword && to === client ? Buffer.from(reword(chunk.toString('latin1')), 'latin1') : chunk
        pass(() => to.write(bytes), bytes.length)
      })
      from.on('close', () => {
        sockets.delete(from)
        pass(() => to.end())
      })
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const wire = {
    url: `redis://127.0.0.1:${server.address().port}`,
    /** Where new connections go. */
    redis,
    ageLog: redis.ageLog,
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

/** Gives a function that runs each step, in order, when its bytes would have arrived. */
function slowLink(delay, bytesPerSecond) {
  if (delay === 0 && bytesPerSecond === Infinity) return (_, step) => step()
  let [freeAt, last] = [0, Promise.resolve()]
  return (bytes, step) => {
    freeAt = Math.max(freeAt, performance.now()) + (1000 * bytes) / bytesPerSecond
    const arrival = sleep(freeAt + delay - performance.now(), undefined, { ref: false })
    last = Promise.all([last, arrival]).then(step)
  }
}
