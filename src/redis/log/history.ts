import type { Rule } from '../../cache/rules/index.js'
import { NOWHERE, type Position, sequenceOf } from './position.js'
import { type Indexed, RuleIndex, type Subject } from './rule-index.js'

interface Kept extends Indexed {
  readonly position: Position
  /** Its number among this process's own rules; Infinity for another's. */
  readonly serial: number
}

/** The keys, tags and patterns that are kept for each rule of `maxRules`, on average. */
const WEIGHT_PER_RULE = 8

/** The latest stretch of the log, without gaps. Shared values are judged by it. */
export class History {
  head: Position = NOWHERE
  private readonly kept = new Map<number, Kept>()
  private index = new RuleIndex<Kept>()
  private oldest = 0

  constructor(private readonly maxRules: number) {}

  /** Adds the entry that follows `head`, or any entry after `clear`. */
  add(position: Position, rule: Rule, serial: number): void {
    const { kept, index, maxRules } = this
    const entry = { order: sequenceOf(position), position, rule, serial }
    if (kept.size === 0) this.oldest = entry.order
    kept.set(entry.order, entry)
    index.add(entry)
    this.head = position
    while (kept.size > maxRules || (kept.size > 1 && index.weight > maxRules * WEIGHT_PER_RULE)) {
      index.remove(kept.get(this.oldest) as Kept)
      kept.delete(this.oldest++)
    }
  }

  clear(): void {
    this.head = NOWHERE
    this.kept.clear()
    this.index = new RuleIndex()
  }

  has(position: Position): boolean {
    return this.kept.get(sequenceOf(position))?.position === position
  }

  /**
   * Whether what was true at `position` is known to be true still: every rule since is here, and none
   * matches. This process's own rules up to `serial` are left out.
   */
  upholds(subject: Subject, position: Position, serial = 0): boolean {
    if (!this.has(position)) return false
    return !this.index.covers(subject, sequenceOf(position), (entry) => entry.serial > serial)
  }
}
