import assert from 'node:assert/strict'
import { once } from 'node:events'
import { setImmediate as nextTurn } from 'node:timers/promises'

const WARM_UP_MS = 300
const MEASURE_MS = 600
/** Long enough for the processor's caches to be warm for most of a turn. */
const TURN_MS = 50

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2
}

/**
 * The mean time of one operation, garbage collection included. `batch` does `count` operations and checks
 * them. The event loop turns between two batches, as in a server, so that peers' timers run.
 */
export async function nanosecondsEach(count, batch) {
  const runFor = async (duration) => {
    let elapsed = 0
    let done = 0
    for (let turnEnd = TURN_MS; elapsed < duration; done += count) {
      elapsed += await milliseconds(batch)
      await nextTurn()
      for (; turnEnd <= elapsed; turnEnd += TURN_MS) await handOver()
    }
    return (elapsed * 1e6) / done
  }
  await runFor(WARM_UP_MS)
  return runFor(MEASURE_MS)
}

/** Lets the row's other contenders have their turns. See rounds.mjs. */
export async function handOver() {
  if (process.send === undefined) return
  process.send('pause')
  await once(process, 'message')
}

/** Times `read(index)` over `order`. Each read must give the value whose `id` is that index. */
export function timeReads(order, read) {
  const expected = sum(order)
  return nanosecondsEach(order.length, () => {
    let total = 0
    for (let i = 0; i < order.length; i++) total += read(order[i]).id
    assert.equal(total, expected)
  })
}

/** `timeReads` for reads that are awaited, one after the other. */
export function timeAwaitedReads(order, read) {
  const expected = sum(order)
  return nanosecondsEach(order.length, async () => {
    let total = 0
    for (let i = 0; i < order.length; i++) total += (await read(order[i])).id
    assert.equal(total, expected)
  })
}

/** Times writes that each evict, to a cache that holds the first half of `keys` and has room for no more. */
export async function timeEvictingWrites(cache, keys, value) {
  // A batch replaces every entry, so that it has its fair part of a Map's rare rehashing.
  const count = keys.length / 2
  let next = count
  const time = await nanosecondsEach(count, () => {
    let at = next
    for (let i = 0; i < count; i++) {
      cache.set(keys[at], value)
      if (++at === keys.length) at = 0
    }
    next = at
  })
  assert.equal(cache.get(keys.at(next - 1)), value)
  assert.equal(sizeOf(cache), count)
  return time
}

export async function milliseconds(work) {
  const start = performance.now()
  await work()
  return performance.now() - start
}

/** The live heap and the typed arrays' buffers, which lie outside it. */
export async function bytesInUse() {
  // Buffers are given back some time after the collection that finds them dead.
  for (let pass = 0; pass < 2; pass++) {
    await nextTurn()
    globalThis.gc()
  }
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

export function sizeOf(cache) {
  return typeof cache.size === 'function' ? cache.size() : cache.size
}

function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0)
}
