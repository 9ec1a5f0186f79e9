import { type Indexed, RuleIndex } from './rule-index.js'
import { firstWhere } from './search.js'
import { hasUnknown, type Subject } from './subject.js'

/** When a delete was made: its number, and its time on a clock that never goes back. */
export interface Moment {
  readonly order: number
  readonly time: number
}

/** The names in rules come from outside, so the notes on forgotten deletes are bounded too. */
const MOST_NAMES = 1000

/**
 * The latest deletes, in order. It answers one question: has a delete since some moment matched this subject?
 * It is bounded, and a delete that it had to forget counts as a match for all of the cache that it named.
 */
export class DeleteLog<D extends Indexed & Moment> {
  /** Those before `start` are forgotten. */
  private deletes: (D | undefined)[] = []
  private start = 0
  private readonly index = new RuleIndex<D>()
  /** For each cache that rules name, the newest delete that was forgotten. */
  private readonly forgotten = new Map<string | undefined, Moment>()

  /** `mostWeight` counts keys, tags and patterns. The newest delete is kept whatever its weight. */
  constructor(
    private readonly mostDeletes: number,
    private readonly mostWeight: number,
  ) {}

  get oldest(): D | undefined {
    return this.deletes[this.start]
  }

  get newest(): D | undefined {
    return this.deletes.at(-1)
  }

  /** The delete with this number, if it is kept. */
  get(order: number): D | undefined {
    const found = this.deletes[this.firstAt((moment) => moment.order >= order)]
    return found?.order === order ? found : undefined
  }

  add(item: D): void {
    this.deletes.push(item)
    this.index.add(item)
    const isFull = (): boolean =>
      this.deletes.length - this.start > this.mostDeletes || this.index.weight > this.mostWeight
    this.forgetWhile((oldest) => oldest !== item && isFull())
  }

  forgetWhile(isSpent: (oldest: D) => boolean): void {
    for (let { oldest } = this; oldest !== undefined && isSpent(oldest); oldest = this.oldest) {
      this.deletes[this.start++] = undefined
      this.index.remove(oldest)
      const name = this.forgotten.size < MOST_NAMES ? oldest.rule.cache : undefined
      this.forgotten.set(name, { order: oldest.order, time: oldest.time })
    }
    if (2 * this.start > this.deletes.length) [this.deletes, this.start] = [this.deletes.slice(this.start), 0]
  }

  /**
   * The number of the first delete that matches the subject, among those that are `isLate` and that `count`.
   * Infinity if there is none, and 0 if a forgotten one may have.
   */
  firstMatch(subject: Subject, isLate: (moment: Moment) => boolean, counts?: (item: D) => boolean): number {
    if (this.forgotten.size > 0) {
      const names = [undefined, subject.cache, ...(subject.dependsOn ?? []).map(({ cache }) => cache)]
      if (names.some((name) => this.forgotten.has(name) && isLate(this.forgotten.get(name) as Moment)))
        return 0
    }
    const from = this.firstAt(isLate)
    const first = this.deletes[from]
    if (first === undefined) return Infinity
    // The index cannot narrow a search for what is unknown, and most of what it holds is too old.
    return hasUnknown(subject)
      ? this.index.firstAmong(this.deletes as D[], from, subject, counts)
      : this.index.firstMatch(subject, first.order - 1, counts)
  }

  private firstAt(isLate: (moment: Moment) => boolean): number {
    return firstWhere(this.start, this.deletes.length, (at) => isLate(this.deletes[at] as D))
  }
}
