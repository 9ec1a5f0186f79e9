import type { Delivery } from '../../cache/tier/index.js'
import type { Context } from '../context.js'
import { deadline } from '../timers.js'
import type { LogState } from './log-state.js'
import { sequenceOf } from './position.js'
import type { Peer } from './roster.js'

interface Waiting {
  /** The serial number of its rule in the outbox. */
  serial: number
  /** The sequence number that a process must have applied; absent until the rule is in the log. */
  sequence: number | undefined
  readonly end: () => void
}

/** The deletes that are waiting to hear how far they got. */
export class Deliveries {
  private readonly waiting = new Set<Waiting>()
  private readonly log: LogState
  /** When the roster that was last reviewed was asked for. */
  private reviewedAt = -Infinity
  /** The start of the log since which the roster is complete. Remembered, since `deadlines.rejoin` can grow. */
  private settledStart: number | undefined = undefined

  constructor(private readonly context: Context) {
    this.log = context.log
  }

  get size(): number {
    return this.waiting.size
  }

  /** Waits for the latest rule in the outbox to be confirmed, or for the deadline. */
  waitForLatest(): Promise<Delivery> {
    return new Promise((resolve) => {
      const end = (): void => {
        cancel()
        this.waiting.delete(waiting)
        resolve(this.count(waiting.sequence))
      }
      const waiting: Waiting = { serial: this.log.outbox.serial, sequence: undefined, end }
      const cancel = deadline(this.context.deadlines.confirm(!this.isRosterComplete), end)
      this.waiting.add(waiting)
    })
  }

  /** Ends the waits that are over. The roster must be as fresh as the history, or a newcomer is missed. */
  review(askedAt: number): void {
    const { outbox, history } = this.log
    this.reviewedAt = askedAt
    const slowest = this.isRosterComplete ? this.slowest() : 0
    for (const waiting of this.waiting) {
      if (outbox.isPending(waiting.serial)) break
      waiting.sequence ??= sequenceOf(history.head)
      if (waiting.sequence <= slowest) waiting.end()
    }
  }

  /** How far all processes that are not late have applied the log; 0 if one is not in this log yet. */
  slowest(): number {
    const now = performance.now()
    let slowest = Infinity
    for (const peer of this.log.roster.peers.values())
      if (now < peer.lateAt) slowest = Math.min(slowest, this.appliedBy(peer))
    return slowest
  }

  /** This process has lost its place in the log, so each wait is now for the latest rule in the outbox. */
  startOver(): void {
    for (const waiting of this.waiting) {
      waiting.serial = this.log.outbox.serial
      waiting.sequence = undefined
    }
  }

  /** Redis is out of reach, so there is nothing more to hear. */
  giveUp(): void {
    for (const waiting of this.waiting) waiting.end()
  }

  /** How far the rule at `sequence` has got, or one that is not in the log. */
  count(sequence?: number): Delivery {
    const peers = [...this.log.roster.peers.values()]
    const pending = peers.filter((peer) => this.appliedBy(peer) < (sequence ?? Infinity)).length
    const published = sequence !== undefined
    // `pending: 0` says that the delete is final, so the log must have the rule and the roster everyone.
    const leastPending = published && this.isRosterComplete ? 0 : 1
    return { published, confirmed: 1 + peers.length - pending, pending: Math.max(leastPending, pending) }
  }

  /** After a restart of the log, the roster is complete once every process has had time to reconnect. */
  private get isRosterComplete(): boolean {
    const { startedAt } = this.log
    if (this.reviewedAt >= startedAt + this.context.deadlines.rejoin) this.settledStart = startedAt
    return this.settledStart === startedAt
  }

  /** How far a peer has applied the log; 0 if its position is in a log that Redis has since lost. */
  private appliedBy({ position }: Peer): number {
    return this.log.history.has(position) ? sequenceOf(position) : 0
  }
}
