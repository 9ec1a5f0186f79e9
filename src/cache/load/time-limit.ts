// What happens when a load takes long. With a `timeout` it fails. With none it is taken to hang after a minute: a
// load that nobody waits for is then replaced, and of any other there is a warning.
import { LONGEST_TIMER_MS } from '../options/index.js'
import { outsideRequests } from '../process/index.js'

export const OVERDUE_MS = 60_000
const TICK_MS = 1000

/** The load that is timed. */
interface Timed {
  onTimeout(): void
  onOverdue(): void
}

// Most loads have no `timeout`, and a timer for each would take an eighth of a miss. So they share one interval, which
// runs only while there are such loads. It is taken at import, so that a test's fake timers do not count it.
const { setInterval, clearInterval } = globalThis
const watched: TimeLimit[] = []
let interval: ReturnType<typeof setInterval> | undefined

/** The time limit of one asynchronous load. */
export class TimeLimit {
  private readonly timer: ReturnType<typeof setTimeout> | undefined = undefined
  /** On `Date.now()`, since a busy event loop makes timers late. */
  private overdueAt = Infinity
  /** Its index in `watched`, or -1. */
  private place = -1
  private ticks = 0

  constructor(
    private readonly load: Timed,
    timeout: number,
    isAwaited: boolean,
  ) {
    if (timeout <= LONGEST_TIMER_MS) {
      this.timer = setTimeout(() => load.onTimeout(), timeout)
    } else if (isAwaited) {
      this.place = watched.push(this) - 1
      if (interval === undefined) TimeLimit.startTicking()
    } else {
      this.overdueAt = Date.now() + OVERDUE_MS
      this.timer = setTimeout(() => {
        this.overdueAt = 0
        load.onOverdue()
      }, OVERDUE_MS)
    }
    if (!isAwaited) this.timer?.unref?.()
  }

  /** Whether it seems to hang, so that nobody should join it any more. */
  get isOverdue(): boolean {
    return this.overdueAt !== Infinity && Date.now() >= this.overdueAt
  }

  /** A caller now waits for the load, so its `timeout` keeps the process alive. */
  onAwaited(): void {
    if (this.overdueAt === Infinity) this.timer?.ref?.()
  }

  restart(): void {
    this.timer?.refresh?.()
  }

  stop(): void {
    if (this.timer !== undefined) clearTimeout(this.timer)
    if (this.place < 0) return
    const last = watched.pop() as TimeLimit
    if (last !== this) watched[this.place] = last
    last.place = this.place
    this.place = -1
  }

  private static startTicking(): void {
    interval = outsideRequests(() => setInterval(TimeLimit.tick, TICK_MS))
    interval.unref?.()
  }

  private static tick(): void {
    for (const limit of watched.filter((each) => ++each.ticks > OVERDUE_MS / TICK_MS)) {
      limit.stop()
      limit.load.onOverdue()
    }
    if (watched.length > 0) return
    clearInterval(interval)
    interval = undefined
  }
}
