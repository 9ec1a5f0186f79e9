// When checks run, and which calls a check is good for.
//
// A check sees what was committed before it began. So it is good for a call if it began after the call was made, less
// `maxStaleness`, and after this process's last write before the call. One check runs at a time. The calls that it is
// not good for share the next one.
import { clock, outsideRequests } from '../../cache/process/index.js'
import type { SourceSettings } from '../options.js'
import { afterReplies, NoAnswer } from './connection.js'

/** While checks fail, they are tried again after these times: the shortest while calls come, else ever longer ones. */
const SHORTEST_RETRY_MS = 100
const LONGEST_RETRY_MS = 30_000

/** What the schedule runs, and tells. */
export interface CheckRunner {
  check(): Promise<void>
  onSuccess(): void
  /** Also called when a check is overdue, which may still succeed. */
  onFailure(error: unknown): void
}

/** One check, from when it is first asked for. */
class Round {
  /** On `clock.now()`. A check that has not begun is good for every call so far. */
  beganAt = Infinity
  settle!: (succeeded: boolean) => void
  readonly outcome = new Promise<boolean>((resolve) => {
    this.settle = resolve
  })
  timer: NodeJS.Timeout | undefined = undefined
}

export class CheckSchedule {
  private phase: 'following' | 'failing' | 'stopped' = 'following'
  private running: Round | undefined = undefined
  private waiting: Round | undefined = undefined
  /** When the last check that succeeded began. */
  private checkedAt = -Infinity
  private endedAt = -Infinity
  private wroteAt = -Infinity
  private retryAfter = SHORTEST_RETRY_MS
  private retryTimer: NodeJS.Timeout | undefined = undefined

  constructor(
    private readonly settings: Pick<SourceSettings, 'maxStaleness' | 'timeout'>,
    private readonly runner: CheckRunner,
  ) {}

  /** Makes the first check, and resolves when it has ended, however long that takes. */
  async start(): Promise<void> {
    await outsideRequests(() => this.run(new Round()))
  }

  stop(): void {
    this.phase = 'stopped'
    this.checkedAt = -Infinity
    clearTimeout(this.retryTimer)
    for (const round of [this.running, this.waiting]) {
      clearTimeout(round?.timer)
      round?.settle(false)
    }
  }

  /** Calls from now on need a check that begins later. */
  noteWrite(): void {
    this.wroteAt = clock.now()
  }

  get hasUncheckedWrite(): boolean {
    return this.wroteAt > this.checkedAt
  }

  /** Whether a check that has ended is good for the call. Halfway through `maxStaleness`, it starts the next. */
  isCurrent(calledAt: number = clock.now()): boolean {
    if (this.checkedAt <= this.earliestFor(calledAt)) return false
    if (calledAt - this.checkedAt > this.settings.maxStaleness / 2) this.checkInBackground()
    return true
  }

  /** Resolves to whether a check that is good for the call has succeeded in time. While checks fail, nobody waits. */
  check(calledAt: number): Promise<boolean> {
    const earliest = this.earliestFor(calledAt)
    if (this.checkedAt > earliest) return Promise.resolve(true)
    if (this.phase !== 'following') {
      this.checkInBackground()
      return Promise.resolve(false)
    }
    const { running } = this
    return (running !== undefined && running.beganAt > earliest ? running : this.nextRound()).outcome
  }

  /** Starts a check, unless one is under way or the last has ended less than `idleFor` milliseconds ago. */
  checkInBackground(idleFor = 0): void {
    if (this.running !== undefined || this.phase === 'stopped') return
    const pause = this.phase === 'failing' ? SHORTEST_RETRY_MS : idleFor
    if (clock.now() - this.endedAt >= pause) this.nextRound()
  }

  /** Starts a check as soon as the one under way has ended, also while checks fail. */
  checkSoon(): void {
    if (this.phase !== 'stopped') this.nextRound()
  }

  private earliestFor(calledAt: number): number {
    return Math.max(calledAt - this.settings.maxStaleness, Math.min(this.wroteAt, calledAt))
  }

  private nextRound(): Round {
    this.waiting ??= outsideRequests(() => {
      const round = new Round()
      round.timer = afterReplies(this.settings.timeout, () => this.giveUpOn(round))
      // Not at once, so that calls which are made together share it. Nor by a timer, which a test may have faked.
      if (this.running === undefined) void Promise.resolve().then(() => this.runWaiting())
      return round
    })
    return this.waiting
  }

  private runWaiting(): void {
    const round = this.waiting
    this.waiting = undefined
    if (round !== undefined && this.phase !== 'stopped') void this.run(round)
  }

  private async run(round: Round): Promise<void> {
    clearTimeout(this.retryTimer)
    this.running = round
    round.beganAt = clock.now()
    try {
      await this.runner.check()
      this.succeed(round)
    } catch (error) {
      this.fail(round, error)
      this.retryLater()
    }
    clearTimeout(round.timer)
    this.running = undefined
    this.endedAt = clock.now()
    this.runWaiting()
  }

  private succeed(round: Round): void {
    if (this.phase === 'stopped') return
    this.phase = 'following'
    this.checkedAt = round.beganAt
    this.retryAfter = SHORTEST_RETRY_MS
    round.settle(true)
    this.runner.onSuccess()
  }

  private fail(round: Round, error: unknown): void {
    if (this.phase === 'stopped') return
    this.phase = 'failing'
    round.settle(false)
    this.runner.onFailure(error)
  }

  /** Lets the callers go. The check runs on, since a slow one would otherwise never end. */
  private giveUpOn(round: Round): void {
    if (round !== this.running && round !== this.waiting) return
    if (this.phase === 'following') this.fail(round, new NoAnswer(this.settings.timeout))
    else round.settle(false)
  }

  private retryLater(): void {
    if (this.phase === 'stopped') return
    this.retryTimer = setTimeout(() => this.checkSoon(), this.retryAfter).unref()
    this.retryAfter = Math.min(2 * this.retryAfter, LONGEST_RETRY_MS)
  }
}
