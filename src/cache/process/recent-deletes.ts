import { firstWhere, hasUnknown, type Indexed, type Rule, RuleIndex, type Subject } from '../rules/index.js'

/** The most keys, tags and patterns that are kept. */
const MOST_WEIGHT = 50_000
/** A load is judged again when it ends, if only its result tells its tags. Rules are kept this much longer for it. */
const LONGEST_LOAD_MS = 60_000

interface Recent extends Indexed {
  readonly at: number
}

/** The deletes of the last moments, for `sourceLag`. One that had to be forgotten counts as a delete of all. */
export class RecentDeletes {
  /** By `order`, which has no gaps. */
  private readonly kept = new Map<number, Recent>()
  private readonly index = new RuleIndex<Recent>()
  private last = 0
  /** For each cache that rules name, the time of the newest that was forgotten. */
  private readonly forgotten = new Map<string | undefined, number>()

  private latest = -Infinity
  private setBack = 0

  /** `Date.now()`, so that fake timers work, but standing still where that is set back. */
  now(): number {
    this.setBack = Math.max(this.setBack, this.latest - Date.now())
    this.latest = Date.now() + this.setBack
    return this.latest
  }

  add(rule: Rule, lag: number): void {
    const { kept, index } = this
    const now = this.now()
    const recent = { order: ++this.last, rule, at: now }
    kept.set(recent.order, recent)
    index.add(recent)
    while (kept.size > 0) {
      const oldest = kept.get(this.last - kept.size + 1) as Recent
      const isFull = index.weight > MOST_WEIGHT || kept.size > MOST_WEIGHT
      if (!isFull && oldest.at >= now - lag - LONGEST_LOAD_MS) break
      kept.delete(oldest.order)
      index.remove(oldest)
      // The names in rules come from outside, so they are bounded too.
      this.forgotten.set(this.forgotten.size < 1000 ? oldest.rule.cache : undefined, oldest.at)
    }
  }

  /** Whether a delete after `time` matches the subject, or may. */
  matchedSince(subject: Subject, time: number): boolean {
    const caches = [undefined, subject.cache, ...(subject.dependsOn ?? []).map(({ cache }) => cache)]
    if (caches.some((cache) => (this.forgotten.get(cache) ?? -Infinity) > time)) return true
    const first = firstWhere(
      this.last - this.kept.size + 1,
      this.last + 1,
      (order) => (this.kept.get(order) as Recent).at > time,
    )
    if (!hasUnknown(subject)) return first <= this.last && this.index.covers(subject, first - 1)
    // The index cannot narrow this search, and most of what it holds is too old.
    for (let order = first; order <= this.last; order++) {
      if (this.index.matcherOf(this.kept.get(order) as Recent).matchesSubject(subject)) return true
    }
    return false
  }
}
