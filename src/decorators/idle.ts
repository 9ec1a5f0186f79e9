import type { Cache } from '../cache/index.js'
import { LONGEST_TIMER_MS } from '../cache/options/index.js'
import { outsideRequests } from '../cache/process/index.js'

/** Empties a cache that has had no call for a while. Its one timer keeps neither it nor the process alive. */
export class IdleWatch {
  private readonly cache: WeakRef<Cache<unknown>>
  private lastCall = Infinity
  private waiting = false

  constructor(
    cache: Cache<unknown>,
    private readonly timeout: number,
  ) {
    this.cache = new WeakRef(cache)
  }

  /** Notes a call. It also checks, since a busy event loop makes timers late. */
  touch(): void {
    const now = Date.now()
    const wasIdle = now - this.lastCall >= this.timeout
    this.lastCall = now
    if (wasIdle) this.cache.deref()?.clearLocally()
    if (!this.waiting) this.wait(this.timeout)
  }

  private wait(delay: number): void {
    this.waiting = true
    outsideRequests(() => setTimeout(() => this.check(), Math.min(delay, LONGEST_TIMER_MS)).unref?.())
  }

  private check(): void {
    const cache = this.cache.deref()
    const left = this.lastCall + this.timeout - Date.now()
    this.waiting = false
    if (left <= 0) cache?.clearLocally()
    else if (cache !== undefined) this.wait(left)
  }
}
