// The two ways to send the traffic: one request at a time for counts, which then repeat exactly, and many for times.
import { handOver, milliseconds } from '../lib/measure.mjs'

const CLIENTS = 16
/** Requests in a turn. */
const TURN = 200
const AUDITED = 100

const isRead = (request) => request.input === undefined
const keyOf = ({ name, args }) => `${name} ${args}`

/** Gives each read's answer, and whether it was a hit: whether the app sent no query for it. */
export async function replayInOrder(blog, traffic) {
  const reads = []
  for (const request of traffic) {
    const before = blog.queries()
    const answer = await blog.send(request)
    if (isRead(request)) reads.push({ ...request, answer, isHit: blog.queries() === before })
  }
  return reads
}

/** The reads of a replay with no cache, as the best possible cache would have hit: wherever the answer is the last one. */
export function atCeiling(reads) {
  const last = new Map()
  return reads.map((read) => {
    const isHit = last.get(keyOf(read)) === read.answer
    last.set(keyOf(read), read.answer)
    return { ...read, isHit }
  })
}

/** Gives each request's time, in milliseconds. */
async function sendTogether(blog, requests) {
  const times = []
  const queue = requests.values()
  const client = async () => {
    for (const request of queue) times.push(await milliseconds(() => blog.send(request)))
  }
  await Promise.all(Array.from({ length: CLIENTS }, client))
  return times
}

/** The first quarter of the traffic warms up. At the end, it looks for old answers that a race has left behind. */
export async function replayTogether(blog, traffic) {
  const times = []
  let elapsed = 0
  let processorTime = 0
  for (let start = 0; start < traffic.length; start += TURN) {
    const began = performance.now()
    const usage = process.cpuUsage()
    const turn = await sendTogether(blog, traffic.slice(start, start + TURN))
    if (start >= traffic.length / 4) {
      elapsed += performance.now() - began
      const { user, system } = process.cpuUsage(usage)
      processorTime += user + system
      times.push(...turn)
    }
    await handOver()
  }
  let wrong = 0
  for (const read of traffic.filter(isRead).slice(-AUDITED)) {
    if ((await blog.send(read)) !== (await blog.rightAnswer(read))) wrong++
  }
  return {
    'requests a second': (1000 * times.length) / elapsed,
    'p99, ms': times.sort((a, b) => a - b)[Math.floor(0.99 * times.length)],
    "Node's processor time, µs": processorTime / times.length,
    [`wrong of ${AUDITED} afterwards`]: wrong,
  }
}
