import type { Rule, Subject } from '../../cache/rules/index.js'
import type { TierHost } from '../../cache/tier/index.js'
import type { ErrorReporter } from '../error-reporter.js'
import type { LogEntry, Reply } from './exchange.js'
import { History, START } from './history.js'
import { Outbox } from './outbox.js'
import { NO_POSITION, nonceOf, type Position, sequenceOf } from './position.js'
import { Roster } from './roster.js'

/** A moment in this process: what it had applied of the log, and how many rules it had made. */
export interface Checkpoint {
  readonly position: Position
  readonly serial: number
}

const EVERYTHING: Rule = {}

const NO_RUN_ID =
  'Redis forbids INFO or gives no run_id, so a restart from a snapshot or a failover may go unnoticed. ' +
  'A process that starts after one can read a deleted shared value, until one that saw the delete is back. ' +
  'Allow INFO (+info in the ACL), or give shared caches a short ttl.'

/**
 * What this process knows of the fleet's deletes, and what follows from it. It does no I/O.
 *
 * Why a delete is final in a fleet:
 *
 * 1. Every delete is a rule in one log. A process reports a position only once the rules up to it have been
 *    applied to its memory and its loads, and a delete is confirmed by those reports alone.
 * 2. A shared value is stamped with a position up to which no rule outdates it. Its writer checks the rules
 *    since its load began (`stampFor`), and each reader those since the stamp (`accepts`). So no write, however
 *    late, brings anything back, and nothing rests on a value being removed or on a lease.
 * 3. What cannot be checked is a miss: a stamp from before the rules kept, or from a history that Redis lost.
 * 4. A rule enters `history` before it is applied, and in the same step as it leaves `outbox`. So from the
 *    moment a process knows of a rule, one of the two has it.
 * 5. A process that may have missed a rule drops its memory. One that has seen rules which the log has lost
 *    cannot tell who missed them, so it deletes everything, everywhere.
 * 6. Where a log starts, the roster may lack processes that still trust their memory. No delete counts as
 *    confirmed until they have had time to come back.
 */
export class LogState {
  readonly history: History
  readonly outbox: Outbox
  readonly roster = new Roster()
  /** The position up to which every rule has been applied to this process's caches. */
  applied: Position = NO_POSITION
  /** When the latest start entered the log, on `performance.now()`. */
  startedAt = -Infinity
  /** True until this process has read the log to its end once. */
  private isFirstRead = true
  /** Set when rules were missed. The caches are emptied once, when the end of the log is reached. */
  private mustClearMemory = false

  constructor(
    maxRules: number,
    private readonly reporter: ErrorReporter,
  ) {
    this.history = new History(maxRules)
    this.outbox = new Outbox(reporter)
  }

  checkpoint(): Checkpoint {
    return { position: this.applied, serial: this.outbox.serial }
  }

  /** Whether a value with this stamp is valid. A rule not yet appended counts as the newest. */
  accepts(subject: Subject, stamp: Position): boolean {
    return this.history.isStillValid(subject, stamp) && !this.outbox.covers(subject)
  }

  /** Whether the stamp is further on in the log than this process has read. */
  isAhead(stamp: Position): boolean {
    return sequenceOf(stamp) > sequenceOf(this.history.head)
  }

  /**
   * The stamp for a value whose load began at `checkpoint`, unless it may be outdated. The rules that this process
   * had made by then came before the load, wherever they landed in the log.
   */
  stampFor(subject: Subject, { position, serial }: Checkpoint): Position | undefined {
    const valid = this.history.isStillValid(subject, position, serial) && !this.outbox.covers(subject, serial)
    return valid ? this.history.head : undefined
  }

  /** Takes in what Redis said. Resolves when it has been applied. */
  async applyReply({ state, entries, roster, hasRunId, isUnused }: Reply, host: TierHost): Promise<void> {
    if (!hasRunId) this.reporter.warnOnce(NO_RUN_ID)
    if (isUnused && this.isFirstRead) this.roster.aloneSince = performance.now()
    if (state === 'trimmed' || state === 'lost') {
      this.startOver(state)
      return
    }
    const rules = entries.flatMap((entry) => this.record(entry))
    const missedRules = this.mustClearMemory
    // Stays set if applying fails, since the entries will not be read again.
    this.mustClearMemory = true
    if (!missedRules) await Promise.all(rules.map((rule) => host.apply(rule)))
    else if (state === 'current') await host.apply(EVERYTHING)
    else return
    this.mustClearMemory = false
    this.applied = this.history.head
    if (state === 'current') this.isFirstRead = false
    if (roster !== undefined) this.roster.update(roster)
  }

  /** Adds an entry to the history. Gives its rule if that is still to be applied here. */
  private record({ position, age, rule }: LogEntry): Rule[] {
    const { history } = this
    // A new process skips the rules from before it started, since all its entries were loaded after them.
    const isRelevant = !this.isFirstRead || age <= process.uptime() * 1000 + 1
    const follows = sequenceOf(position) === (sequenceOf(history.head) || 0) + 1
    if (!follows && isRelevant) this.mustClearMemory = true
    if (!follows || rule === 'start') {
      history.clear()
      this.roster.noteLogRestart()
    }
    if (rule === 'start') this.startedAt = performance.now() - Math.max(0, age)
    const serial = this.outbox.readBack(nonceOf(position))
    history.add(position, rule === 'start' ? START : rule, serial ?? Infinity, age)
    return rule !== 'start' && serial === undefined && isRelevant ? [rule] : []
  }

  private startOver(state: 'trimmed' | 'lost'): void {
    this.history.clear()
    this.applied = NO_POSITION
    if (state === 'trimmed' && this.isFirstRead) return
    this.mustClearMemory = true
    if (state === 'lost') this.outbox.add(EVERYTHING)
    this.reporter.error(
      state === 'lost'
        ? 'Redis has lost deletes in a flush, restart or failover, so every process empties its caches and loads again.'
        : 'this process missed more deletes than Redis keeps, so it empties its caches. If this recurs, raise "maxRules".',
    )
  }
}
