import type { Delivery } from '../../cache/tier/index.js'
import { deadline } from '../timers.js'
import type { LogState } from './log-state.js'
import { sequenceOf } from './position.js'
import type { Peer } from './roster.js'

interface Waiting {
  serial: number
  /** The sequence number that a process must have applied; absent until the rule is in the log. */
  sequence: number | undefined
  readonly end: () => void
}

/** The deletes that are waiting to hear how far they got. */
export class Deliveries {
  private readonly waiting = new Set<Waiting>()

  constructor(private readonly log: LogState) {}

  get size(): number {
    return this.waiting.size
  }

  /** Waits for the latest rule in the outbox to be confirmed, for at most `ms`. */
  follow(ms: number): Promise<Delivery> {
    return new Promise((resolve) => {
      const end = (): void => {
        cancel()
        this.waiting.delete(waiting)
        resolve(this.count(waiting.sequence))
      }
      const waiting: Waiting = { serial: this.log.outbox.serial, sequence: undefined, end }
      const cancel = deadline(ms, end)
      this.waiting.add(waiting)
    })
  }

  /** Ends the waits that are over. The roster must be as fresh as the history, or a newcomer is missed. */
  review(): void {
    const { outbox, history, roster } = this.log
    const now = performance.now()
    let slowest = Infinity
    for (const peer of roster.peers.values())
      if (now < peer.lateAt) slowest = Math.min(slowest, this.reach(peer))
    for (const waiting of this.waiting) {
      if (outbox.holds(waiting.serial)) break
      waiting.sequence ??= sequenceOf(history.head)
      if (waiting.sequence <= slowest) waiting.end()
    }
  }

  /** The log is another one now, so what counts is the rule that makes up for the lost ones. */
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
    const pending = peers.filter((peer) => this.reach(peer) < (sequence ?? Infinity)).length
    return { published: sequence !== undefined, confirmed: 1 + peers.length - pending, pending }
  }

  /** A position in a history that Redis has lost confirms nothing. */
  private reach({ position }: Peer): number {
    return this.log.history.has(position) ? sequenceOf(position) : 0
  }
}
