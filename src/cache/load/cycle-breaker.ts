// A call can be made for a load that seems to wait for that very call: a child in its parent's batch, or a loader
// that prefetches its neighbours. Whether the call is awaited cannot be seen. So the load first gets time to end, and
// only then does the call run alone. The time grows with such runs, or loaders that prefetch would multiply.
import { currentReaders, nextTurn, type Reader } from '../process/index.js'

const LONGEST_WAIT_MS = 100

// Taken at import, so that a test's fake timers cause no deadlock.
const { setTimeout } = globalThis

const breakers = /* @__PURE__ */ new WeakMap<Reader, CycleBreaker>()

/** Nothing unless `load` is among those that this call is made for, or that wait for them through any others. */
export function breakerFor(load: Reader): CycleBreaker | undefined {
  const reached = new Set(currentReaders()?.filter((reader) => reader.isOpen))
  for (const reader of reached) for (const waiter of reader.waiters) reached.add(waiter)
  if (!reached.has(load)) return undefined
  if (!breakers.has(load)) breakers.set(load, new CycleBreaker())
  return breakers.get(load)
}

/** The calls that run alone, since the load that they would join waits for them. */
class CycleBreaker {
  running = 0

  /** Resolves when the load has ended, or after a while. */
  wait(ended: Promise<void>): Promise<void> {
    const { running } = this
    const ms = Math.min(2 ** running, LONGEST_WAIT_MS)
    const pause = new Promise<void>((resolve) =>
      running === 0 ? nextTurn(resolve) : setTimeout(resolve, ms),
    )
    return Promise.race([ended, pause])
  }

  async run<T>(alone: () => T | Promise<T>): Promise<T> {
    this.running++
    try {
      return await alone()
    } finally {
      this.running--
    }
  }
}
