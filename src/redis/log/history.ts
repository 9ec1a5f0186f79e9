import { DeleteLog, type Indexed, type Moment, type Rule, type Subject } from '../../cache/rules/index.js'
import { NO_POSITION, type Position, sequenceOf } from './position.js'

/** Its order is its sequence number, and its time when it entered the log, on `performance.now()`. */
interface HistoryEntry extends Indexed, Moment {
  readonly position: Position
  /** Its number among this process's own rules; Infinity for another's. */
  readonly serial: number
}

/** The keys, tags and patterns that are kept for each rule of `maxRules`, on average. */
const WEIGHT_PER_RULE = 8

/** Stands for the entry that begins a log. It matches nothing. */
export const START: Rule = { keys: [] }

/** The latest stretch of the fleet's log, without gaps. Shared values are judged by it. */
export class History {
  private log!: DeleteLog<HistoryEntry>
  /** The sequence number of the latest start that was seen. */
  private start = 0

  constructor(private readonly maxRules: number) {
    this.clear()
  }

  get head(): Position {
    return this.log.newest?.position ?? NO_POSITION
  }

  /** Adds the entry that follows `head`, or any entry after `clear`. */
  add(position: Position, rule: Rule, serial: number, age = 0): void {
    const order = sequenceOf(position)
    const time = Math.max(performance.now() - age, this.log.newest?.time ?? -Infinity)
    if (rule === START) this.start = order
    this.log.add({ order, position, rule, serial, time })
  }

  clear(): void {
    this.log = new DeleteLog(this.maxRules, this.maxRules * WEIGHT_PER_RULE)
  }

  has(position: Position): boolean {
    return this.log.get(sequenceOf(position))?.position === position
  }

  /** Whether the position is of this log, but so many rules have followed it that it is no longer kept. */
  hasDropped(position: Position): boolean {
    const sequence = sequenceOf(position)
    return sequence >= this.start && sequence < (this.log.oldest?.order ?? 0)
  }

  /** Whether a rule of another process has matched the subject since `time`, or one that is no longer here may have. */
  matchedSince(subject: Subject, time: number): boolean {
    const { oldest } = this.log
    if (oldest !== undefined && oldest.time >= time && oldest.rule !== START) return true
    const isLate = (moment: Moment): boolean => moment.time >= time
    return this.log.firstMatch(subject, isLate, (entry) => entry.serial === Infinity) !== Infinity
  }

  /**
   * Whether what was true at `position` is known to be true still: every rule since is here, and none
   * matches. This process's own rules up to `serial` are left out.
   */
  isStillValid(subject: Subject, position: Position, serial = 0): boolean {
    const since = sequenceOf(position)
    const isLate = ({ order }: Moment): boolean => order > since
    return (
      this.has(position) &&
      this.log.firstMatch(subject, isLate, (entry) => entry.serial > serial) === Infinity
    )
  }
}
