import { firstWhere, type Indexed, type Rule, RuleIndex, type Subject } from '../../cache/rules/index.js'
import { NO_POSITION, type Position, sequenceOf } from './position.js'

interface HistoryEntry extends Indexed {
  readonly position: Position
  /** Its number among this process's own rules; Infinity for another's. */
  readonly serial: number
  /** When it entered the log, on `performance.now()`. */
  readonly at: number
}

/** The keys, tags and patterns that are kept for each rule of `maxRules`, on average. */
const WEIGHT_PER_RULE = 8

/** Stands for the entry that begins a log. It matches nothing. */
export const START: Rule = { keys: [] }

/** The latest stretch of the log, without gaps. Shared values are judged by it. */
export class History {
  head: Position = NO_POSITION
  private readonly kept = new Map<number, HistoryEntry>()
  private index = new RuleIndex<HistoryEntry>()
  private oldest = 0
  /** The sequence number of the latest start that was seen. */
  private start = 0

  constructor(private readonly maxRules: number) {}

  /** Adds the entry that follows `head`, or any entry after `clear`. */
  add(position: Position, rule: Rule, serial: number, age = 0): void {
    const { kept, index, maxRules } = this
    const order = sequenceOf(position)
    const at = Math.max(performance.now() - age, kept.get(order - 1)?.at ?? -Infinity)
    const entry = { order, position, rule, serial, at }
    if (kept.size === 0) this.oldest = order
    if (rule === START) this.start = order
    kept.set(order, entry)
    index.add(entry)
    this.head = position
    while (kept.size > maxRules || (kept.size > 1 && index.weight > maxRules * WEIGHT_PER_RULE)) {
      index.remove(kept.get(this.oldest) as HistoryEntry)
      kept.delete(this.oldest++)
    }
  }

  clear(): void {
    this.head = NO_POSITION
    this.kept.clear()
    this.index = new RuleIndex()
  }

  has(position: Position): boolean {
    return this.kept.get(sequenceOf(position))?.position === position
  }

  /** Whether the position is of this log, but so many rules have followed it that it is no longer kept. */
  hasDropped(position: Position): boolean {
    const sequence = sequenceOf(position)
    return sequence >= this.start && sequence < this.oldest
  }

  /** Whether a rule of another process has matched the subject since `time`, or one that is no longer here may have. */
  matchedSince(subject: Subject, time: number): boolean {
    const { kept, oldest } = this
    const end = oldest + kept.size
    const low = firstWhere(oldest, end, (order) => (kept.get(order) as HistoryEntry).at >= time)
    if (low === end) return false
    if (low === oldest && kept.get(oldest)?.rule !== START) return true
    return this.index.covers(subject, low - 1, (entry) => entry.serial === Infinity)
  }

  /**
   * Whether what was true at `position` is known to be true still: every rule since is here, and none
   * matches. This process's own rules up to `serial` are left out.
   */
  isStillValid(subject: Subject, position: Position, serial = 0): boolean {
    if (!this.has(position)) return false
    return !this.index.covers(subject, sequenceOf(position), (entry) => entry.serial > serial)
  }
}
