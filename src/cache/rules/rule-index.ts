import { Matcher } from './matcher.js'
import type { Rule } from './rule.js'
import { firstWhere } from './search.js'
import { hasUnknown, type Subject } from './subject.js'

/** A rule in an index. */
export interface Indexed {
  /** Rises with each rule that is added. */
  readonly order: number
  readonly rule: Rule
}

/** Patterns are filed under at most this much of their start: less than a shortened key keeps. */
const LONGEST_HEAD = 64

/**
 * Finds the rules that match an entry without trying them all. Each rule is filed under its keys, its tags
 * and the starts of its patterns. That only narrows the search: `Matcher` has the last word.
 */
export class RuleIndex<R extends Indexed> {
  /** How many filings there are, which is what the memory follows. */
  weight = 0
  private readonly filed = new Map<string, R[]>()
  /** How many filings there are for each length of start. */
  private readonly heads = new Map<number, number>()
  /** Made on demand, as most rules are never asked about. */
  private readonly matchers = new WeakMap<R, Matcher>()

  add(item: R): void {
    for (const label of labelsOf(item.rule)) {
      const items = this.filed.get(label)
      if (items === undefined) this.filed.set(label, [item])
      else items.push(item)
      this.count(label, 1)
    }
  }

  remove(item: R): void {
    for (const label of labelsOf(item.rule)) {
      const items = this.filed.get(label) as R[]
      if (items.length === 1) this.filed.delete(label)
      else items.splice(items.indexOf(item), 1)
      this.count(label, -1)
    }
  }

  /** Whether a rule whose order is above `after` matches the subject. */
  covers(subject: Subject, after: number): boolean {
    return this.firstMatch(subject, after) !== Infinity
  }

  /** The lowest order above `after` of a rule that `counts` and matches the subject, or Infinity. */
  firstMatch(subject: Subject, after: number, counts?: (item: R) => boolean): number {
    if (this.weight === 0) return Infinity
    let first = Infinity
    for (const label of hasUnknown(subject) ? this.filed.keys() : this.labelsFor(subject)) {
      const items = this.filed.get(label)
      if (items === undefined) continue
      const from = firstWhere(0, items.length, (at) => items[at].order > after)
      first = Math.min(first, this.firstAmong(items, from, subject, counts))
    }
    return first
  }

  /** `firstMatch` by trying each of `items`, from the index `from` on. */
  firstAmong(items: readonly R[], from: number, subject: Subject, counts?: (item: R) => boolean): number {
    for (let at = from; at < items.length; at++) {
      const item = items[at]
      if (counts?.(item) === false) continue
      if (!this.matchers.has(item)) this.matchers.set(item, new Matcher(item.rule))
      if (this.matchers.get(item)?.matchesSubject(subject)) return item.order
    }
    return Infinity
  }

  private labelsFor(subject: Subject): Set<string> {
    const labels = new Set<string>()
    for (const { key, tags } of [subject, ...(subject.dependsOn ?? [])]) {
      labels.add(`=${key}`)
      for (const tag of tags) labels.add(`#${tag}`)
      for (const length of this.heads.keys()) if (length <= key.length) labels.add(`*${key.slice(0, length)}`)
    }
    return labels
  }

  private count(label: string, change: number): void {
    this.weight += change
    if (label[0] !== '*') return
    const length = label.length - 1
    const count = (this.heads.get(length) ?? 0) + change
    if (count === 0) this.heads.delete(length)
    else this.heads.set(length, count)
  }
}

function labelsOf(rule: Rule): Iterable<string> {
  const matcher = new Matcher(rule)
  if (matcher.anyKey) return ['*']
  const labels = new Set<string>()
  for (const key of matcher.keys) labels.add(`=${key}`)
  for (const tag of matcher.tags) labels.add(`#${tag}`)
  for (const { head } of matcher.patterns) labels.add(`*${head.slice(0, LONGEST_HEAD)}`)
  return labels
}
