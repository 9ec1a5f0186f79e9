import type { Cache } from '../cache/index.js'
import { LONGEST_TIMER_MS } from '../cache/options/index.js'
import { outsideRequests } from '../cache/process/index.js'

/**
 * Empties a cache that has had no call for a while, and gives the function that notes a call. Its one timer keeps
 * neither the cache nor the process alive.
 */
export function watchIdle(cache: WeakRef<Cache<unknown>>, timeout: number): () => void {
  let lastCall = Infinity
  let isWaiting = false

  function wait(left: number): void {
    isWaiting = left > 0 && cache.deref() !== undefined
    const check = (): void => wait(lastCall + timeout - Date.now())
    if (isWaiting) outsideRequests(() => setTimeout(check, Math.min(left, LONGEST_TIMER_MS)).unref?.())
    else cache.deref()?.clearLocally()
  }

  return () => {
    const previous = lastCall
    lastCall = Date.now()
    // A busy event loop makes timers late.
    if (lastCall - previous >= timeout) cache.deref()?.clearLocally()
    if (!isWaiting) wait(timeout)
  }
}
