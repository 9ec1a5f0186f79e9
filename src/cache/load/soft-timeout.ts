// `softTimeout` ends a caller's wait, and leaves the load alone.
import type { Cache } from '../entries/cache.js'
import { CacheTimeoutError, LONGEST_TIMER_MS } from '../options/index.js'

/** When each call that has waited gives up, on `Date.now()`. A call can wait several times: for a check, then for a load. */
const deadlines = new WeakMap<object, number>()

/** `until.then(next)`, unless the call's time runs out first. Then `giveUp` answers, and `next` is never called. */
export function waitFor<T, V>(
  { settings, label }: Cache<T>,
  request: object,
  until: Promise<V>,
  next: (value: V) => T | Promise<T>,
  giveUp: (error: CacheTimeoutError) => T | Promise<T>,
): Promise<T> {
  const { softTimeout } = settings
  if (softTimeout > LONGEST_TIMER_MS) return until.then(next)
  const deadline = deadlines.get(request) ?? Date.now() + softTimeout
  deadlines.set(request, deadline)
  return new Promise<() => T | Promise<T>>((resolve) => {
    const onTimeout = (): void =>
      resolve(() => giveUp(new CacheTimeoutError(label, softTimeout, 'softTimeout')))
    const timer = setTimeout(onTimeout, Math.min(Math.max(0, deadline - Date.now()), softTimeout))
    void until.then((value) => {
      clearTimeout(timer)
      resolve(() => next(value))
    })
  }).then((proceed) => proceed())
}
