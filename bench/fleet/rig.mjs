import { fork } from 'node:child_process'
import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Redis } from 'ioredis'
import { link } from '../../test/redis/support/rpc.mjs'
import { launchRedis } from '../../test/redis/support/server.mjs'
import { median, milliseconds } from '../lib/measure.mjs'

/** Generous, so that a hiccup of the machine shows as time and not as a miss. */
export const OPTIONS = { namespace: 'bench', timeout: '5s', confirmTimeout: '5s' }

/** Runs `work` with a Redis of its own. What is given to `rig.later` is undone afterwards, last first. */
export async function withRedis(work) {
  const redis = await launchRedis(() => ['save ""'])
  const undo = [redis.stop]
  const later = (step) => undo.unshift(step)
  const client = (url = redis.url) => {
    const made = new Redis(url)
    later(() => made.disconnect())
    return made
  }
  const workers = (count, url, source = {}) =>
    Promise.all(
      Array.from({ length: count }, async () => {
        const child = fork(new URL('../../test/redis/support/worker.mjs', import.meta.url), {
          serialization: 'advanced',
        })
        later(() => child.kill() && once(child, 'exit'))
        const worker = link(child, source)
        await worker.start({ url, ...OPTIONS })
        return worker
      }),
    )
  try {
    return await work({ ...redis, later, client, workers })
  } finally {
    for (const step of undo) await step()
  }
}

/** The URL of the rig's Redis with 10 ms added each way, so that a time is a count of round trips. */
export async function farAway(rig) {
  const server = createServer({ noDelay: true }, (client) => {
    const upstream = connect({ port: rig.port, host: '127.0.0.1', noDelay: true })
    for (const [from, to] of [
      [client, upstream],
      [upstream, client],
    ]) {
      from.on('data', (chunk) => setTimeout(() => to.write(chunk), 10))
      from.on('error', () => {}).on('close', () => to.destroy())
    }
  }).listen(0, '127.0.0.1')
  await once(server, 'listening')
  rig.later(() => server.close())
  return `redis://127.0.0.1:${server.address().port}`
}

/** The milliseconds that each of `count` calls took, one after the other. */
export async function timesOf(count, call) {
  const times = []
  for (let at = 0; at < count; at++) times.push(await milliseconds(() => call(at)))
  return times
}

/** For each contender, the median of what it gives over the rounds, which alternate in order. */
export async function inRounds(rounds, contenders) {
  const entries = Object.entries(contenders).map(([name, measure]) => ({ name, measure, samples: [] }))
  for (let round = 0; round < rounds; round++)
    for (const { measure, samples } of round % 2 ? entries.toReversed() : entries)
      samples.push(await measure())
  return Object.fromEntries(entries.map(({ name, samples }) => [name, median(samples)]))
}
