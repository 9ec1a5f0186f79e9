import { Matcher } from './matcher.js'
import type { Rule } from './rule.js'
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

  /** Whether a rule whose order is above `after`, and that `counts`, matches the subject. */
  covers(subject: Subject, after: number, counts?: (item: R) => boolean): boolean {
    if (this.weight === 0) return false
    const search = (items: readonly R[] = []): boolean => {
      for (let at = items.length - 1; at >= 0 && items[at].order > after; at--)
        if (counts?.(items[at]) !== false && this.matcherOf(items[at]).matchesSubject(subject)) return true
      return false
    }
    const { dependsOn = [] } = subject
    if (hasUnknown(subject)) return [...this.filed.values()].some(search)
    const labels = new Set<string>()
    for (const { key, tags } of [subject, ...dependsOn]) {
      labels.add(`=${key}`)
      for (const tag of tags) labels.add(`#${tag}`)
      for (const length of this.heads.keys()) if (length <= key.length) labels.add(`*${key.slice(0, length)}`)
    }
    return [...labels].some((label) => search(this.filed.get(label)))
  }

  matcherOf(item: R): Matcher {
    const matcher = this.matchers.get(item) ?? new Matcher(item.rule)
    this.matchers.set(item, matcher)
    return matcher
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

/** Binary search: the first order in [`low`, `high`) that passes, or `high`. All later ones must pass too. */
export function firstWhere(low: number, high: number, passes: (order: number) => boolean): number {
  if (low >= high) return high
  const middle = Math.floor((low + high) / 2)
  return passes(middle) ? firstWhere(low, middle, passes) : firstWhere(middle + 1, high, passes)
}
