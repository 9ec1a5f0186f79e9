// A timer holds the process only while a caller is waiting for its bounded outcome.

/**
 * Calls `expire` after `ms`, unless the returned function is called first. Replies that came while the
 * event loop was busy are read before that, so that a busy process does not blame Redis.
 */
export function deadline(ms: number, expire: () => void): () => void {
  let turn: NodeJS.Immediate | undefined
  const timer = setTimeout(() => {
    turn = setImmediate(expire)
  }, ms)
  return () => {
    clearTimeout(timer)
    clearImmediate(turn)
  }
}

/** Waits until `work` has ended, however it does, or `ms` have passed. */
export function within(ms: number, work: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const cancel = deadline(ms, resolve)
    const done = (): void => {
      cancel()
      resolve()
    }
    work.then(done, done)
  })
}

/** Lets one background loop sleep until it is needed. A `wake` while it is awake cuts its next sleep. */
export class Sleeper {
  private woken = false
  private resume: (() => void) | undefined = undefined

  wake(): void {
    this.woken = true
    this.resume?.()
  }

  async sleep(ms: number): Promise<void> {
    if (!this.woken && ms > 0) {
      let timer: NodeJS.Timeout | undefined
      await new Promise<void>((resolve) => {
        this.resume = resolve
        timer = setTimeout(resolve, ms).unref()
      })
      clearTimeout(timer)
      this.resume = undefined
    }
    this.woken = false
  }
}
