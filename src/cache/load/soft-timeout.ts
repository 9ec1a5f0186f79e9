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
  const ms = Math.min(Math.max(0, deadline - Date.now()), softTimeout)
  return within(ms, until).then((box) =>
    box ? next(box.value) : giveUp(new CacheTimeoutError(label, softTimeout, 'softTimeout')),
  )
}

/** Apart from `waitFor`, so that a load which hangs keeps nothing of the callers that have given up. */
function within<V>(ms: number, until: Promise<V>): Promise<{ value: V } | undefined> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, undefined)
    void until.then((value) => {
      clearTimeout(timer)
      resolve({ value })
    })
  })
}
