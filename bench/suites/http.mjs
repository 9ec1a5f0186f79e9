// A machine's speed drifts by more than the differences here. So the servers of a row run side by side and
// take short turns, and a ratio is the median over the turns.
import assert from 'node:assert/strict'
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { load } from '../lib/http-load.mjs'
import { median } from '../lib/measure.mjs'

const TURNS = 24
const TURN_MS = 150
const BUSY = 'least busy server, %'

const body = JSON.stringify(
  Array.from({ length: 16 }, (_, id) => ({ id, name: `Product ${id}`, price: 100 + id, inStock: true })),
)

class Server {
  answered = 0
  turns = []

  constructor(name, options) {
    Object.assign(this, { name, options })
    this.child = fork(new URL('../lib/http-server.mjs', import.meta.url), [
      JSON.stringify({ ...options, body }),
    ])
    this.port = once(this.child, 'message').then(([port]) => port)
  }

  async usage() {
    this.child.send('usage')
    return (await once(this.child, 'message'))[0]
  }

  async takeTurn(duration) {
    const port = await this.port
    const before = await this.usage()
    const start = performance.now()
    const answered = await load(port, '/products', body, duration)
    const rate = (1000 * answered) / (performance.now() - start)
    const after = await this.usage()
    this.answered += answered
    assert.equal(after.handled, this.options.cached ? 1 : this.answered)
    const busy = 100 * performance.eventLoopUtilization(after.loop, before.loop).utilization
    return { rate, busy, cpu: (after.cpu - before.cpu) / answered }
  }
}

/** Compares the first of the servers with each of the others. */
const sideBySide = (all) => async () => {
  const servers = Object.entries(all).map(([name, options]) => new Server(name, options))
  try {
    for (const server of servers) await server.takeTurn(1000)
    for (let turn = 0; turn < TURNS; turn++) {
      for (const server of turn % 2 ? servers.toReversed() : servers)
        server.turns.push(await server.takeTurn(TURN_MS))
    }
  } finally {
    for (const { child } of servers) child.kill()
  }
  const typical = ({ turns }, figure) => median(turns.map((turn) => turn[figure]))
  const figures = { [BUSY]: Math.min(...servers.map((server) => typical(server, 'busy'))) }
  for (const server of servers) {
    figures[`${server.name}, requests a second`] = typical(server, 'rate')
    figures[`${server.name}, CPU per request, µs`] = typical(server, 'cpu')
    if (server === servers[0]) continue
    figures[`rate ÷ ${server.name}`] = median(
      servers[0].turns.map(({ rate }, at) => rate / server.turns[at].rate),
    )
  }
  return figures
}

const OF = 'side by side'
const ratio = (against, atLeast) => ({ figure: `rate ÷ ${against}`, of: OF, atLeast, byMedian: true })
/** A server that is not busy waits for the load generator, and its rate then says nothing about it. */
const busy = { figure: BUSY, of: OF, atLeast: 90, byMedian: true }

const headers = { 'x-cache': 'HIT', age: '0', etag: `W/"${'0'.repeat(27)}"` }

export const rows = [
  {
    name: 'cached-route',
    title: `a cached route, beside bare ones that send the same ${body.length} bytes ready-made`,
    contenders: {
      [OF]: sideBySide({
        cached: { plugin: true, cached: true },
        'same headers': { headers },
        'body alone': {},
      }),
    },
    targets: [ratio('same headers', 0.9), ratio('body alone', 0.9), busy],
  },
  {
    name: 'keyed-route',
    title: 'a cached route with an entry for each user, beside a bare one',
    contenders: {
      [OF]: sideBySide({ cached: { plugin: true, cached: true, keyed: true }, 'same headers': { headers } }),
    },
    targets: [ratio('same headers', 0.9), busy],
  },
  {
    name: 'tracked-route',
    title: 'a cached route over a cached function, with trackDependencies and without',
    contenders: {
      [OF]: sideBySide({
        tracked: { plugin: true, cached: true, tracked: true },
        untracked: { plugin: true, cached: true },
      }),
    },
    targets: [ratio('untracked', 0.95), busy],
  },
  {
    name: 'uncached-route',
    title: 'a route that is not cached',
    contenders: { [OF]: sideBySide({ 'with the plugin': { plugin: true }, without: {} }) },
    targets: [ratio('without', 0.98), busy],
  },
]
