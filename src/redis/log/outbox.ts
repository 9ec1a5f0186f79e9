import { type Indexed, type Rule, RuleIndex, type Subject } from '../../cache/rules/index.js'
import type { ErrorReporter } from '../error-reporter.js'
import { newNonce } from './position.js'

/** A rule on its way to the log. Its `order` is its serial number. */
export interface Queued extends Indexed {
  /** The serial of the first rule that it stands for, which is its own unless it was widened. */
  readonly from: number
  readonly nonce: string
  readonly text: string
  readonly queuedAt: number
  sent: boolean
}

const MOST_RULES = 10_000
const MOST_CHARACTERS = 8_000_000
const RULES_PER_BATCH = 250
const CHARACTERS_PER_BATCH = 250_000

/** This process's rules, in order, from when they are made until they are read back from the log. */
export class Outbox {
  /** The serial number of the latest rule. */
  serial = 0
  /** By nonce. */
  private readonly queued = new Map<string, Queued>()
  private readonly index = new RuleIndex<Queued>()
  private characters = 0
  /** Whether a rule that counts as not sent may be in the log all the same, because only the reply was lost. */
  private hasLostReplies = false

  constructor(private readonly reporter: ErrorReporter) {}

  get size(): number {
    return this.queued.size
  }

  get oldest(): Queued | undefined {
    return this.queued.values().next().value
  }

  add(rule: Rule): void {
    this.serial++
    const isFull = this.size >= MOST_RULES || this.characters > MOST_CHARACTERS
    const unsent = isFull ? [...this.queued.values()].filter((item) => !item.sent) : []
    if (unsent.length > 0) this.widen(rule, unsent)
    else this.push(rule, this.serial, performance.now())
  }

  /** Whether any rule up to `serial` is still to be read back. */
  isPending(serial: number): boolean {
    return (this.oldest?.from ?? Infinity) <= serial
  }

  /** Whether a queued rule later than `serial` matches. */
  covers(subject: Subject, serial = 0): boolean {
    return this.index.covers(subject, serial)
  }

  /**
   * The next rules to append. They count as sent from now on. Rules whose reply was lost wait until the log
   * has been read to its end, as it may have them already.
   */
  nextBatch(hasReadLog: boolean): Queued[] {
    if (this.hasLostReplies && !hasReadLog) return []
    this.hasLostReplies = false
    const batch: Queued[] = []
    let characters = 0
    for (const item of this.queued.values()) {
      if (item.sent) continue
      item.sent = true
      characters += item.text.length
      if (batch.push(item) === RULES_PER_BATCH || characters > CHARACTERS_PER_BATCH) break
    }
    return batch
  }

  /** Marks every rule as not sent, after a failure that may have lost some. */
  sendAgain(): void {
    for (const item of this.queued.values()) {
      this.hasLostReplies ||= item.sent
      item.sent = false
    }
  }

  /** Takes out the rule that the log has under `nonce`, if it is one of these, and gives its serial. */
  readBack(nonce: string): number | undefined {
    const item = this.queued.get(nonce)
    if (item !== undefined) this.remove(item)
    return item?.order
  }

  /** Replaces `rule` and the `unsent` ones by one that clears their cache, or every cache. */
  private widen(rule: Rule, unsent: readonly Queued[]): void {
    for (const item of unsent) this.remove(item)
    const cache = unsent.every((item) => item.rule.cache === rule.cache) ? rule.cache : undefined
    this.push({ cache }, unsent[0].from, unsent[0].queuedAt)
    this.reporter.error(
      'too many deletes and sets were waiting for Redis, so they became one wider delete. Expect more misses. If Redis is up, delete by tag or prefix in place of many keys.',
    )
  }

  private push(rule: Rule, from: number, queuedAt: number): void {
    const text = JSON.stringify(rule)
    const item = { order: this.serial, from, rule, text, nonce: newNonce(), queuedAt, sent: false }
    this.queued.set(item.nonce, item)
    this.index.add(item)
    this.characters += text.length
  }

  private remove(item: Queued): void {
    this.queued.delete(item.nonce)
    this.index.remove(item)
    this.characters -= item.text.length
  }
}
