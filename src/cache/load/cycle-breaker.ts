// A call can be made for a load that seems to wait for that very call: a child in its parent's batch, or a loader
// that prefetches its neighbours. Whether the call is awaited cannot be seen. So the load first gets time to end, and
// only then does the call run alone. The time grows with such runs, or loaders that prefetch would multiply.
import { nextTurn } from '../process/index.js'

const LONGEST_WAIT_MS = 100

// Taken at import, so that a test's fake timers cause no deadlock.
const { setTimeout } = globalThis

/** The calls that run alone, since the load that they would join waits for them. */
export class CycleBreaker {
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
