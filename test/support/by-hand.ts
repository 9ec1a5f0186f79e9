import { AsyncLocalStorage } from 'node:async_hooks'
import { afterEach, beforeEach, onTestFinished, vi } from 'vitest'
import { observe } from '../../src/cache/process/registry.js'
import { configure, inTransaction } from '../../src/standalone.js'

const realSetImmediate = setImmediate

/** A promise that the test settles. */
export function deferred() {
  const handle = {}
  handle.promise = new Promise((resolve, reject) => Object.assign(handle, { resolve, reject }))
  return handle
}

/** A loader whose runs the test ends: `loader.runs[0].resolve('a')`. */
export function manualLoader() {
  const loader = (...args) => {
    const run = { ...deferred(), args }
    loader.runs.push(run)
    return run.promise
  }
  loader.runs = []
  return loader
}

/** Lets every promise that can settle do so. */
export const settled = () => new Promise((resolve) => realSetImmediate(resolve))

/** Gives each test of the file a clock that stands at 0 until it is advanced. */
export function useFakeClock() {
  beforeEach(() => void vi.useFakeTimers({ now: 0, toFake: ['Date', 'setTimeout', 'clearTimeout'] }))
  afterEach(() => void vi.useRealTimers())
}

/** Collects what the library logs during this test. */
export function reports() {
  const seen = []
  onTestFinished(observe({ onReport: (report) => seen.push(report) }))
  return seen
}

/** Collects garbage until `done()` holds, and says whether it came to. */
export async function collectUntil(done) {
  for (let round = 0; round < 30; round++) {
    await settled()
    globalThis.gc()
    await settled()
    if (done()) return true
  }
  return false
}

let names = 0
export const uniqueName = () => `cache-${++names}`

/** Sets process-wide options until the test ends. */
export function configured(options) {
  onTestFinished(configure(options))
}

/** Opens a transaction. `run(fn)` calls `fn` inside it, and `end()` resolves when its caller would go on. */
export function openTransaction() {
  const { promise, resolve } = deferred()
  let run
  const ended = inTransaction(() => {
    run = AsyncLocalStorage.snapshot()
    return promise
  })
  const end = () => {
    resolve()
    return ended
  }
  onTestFinished(end)
  return { run, end }
}
