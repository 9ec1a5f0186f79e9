import { shorten } from './long-key.js'
import { Pattern } from './pattern.js'
import type { Rule } from './rule.js'

/** A rule made ready to test entries. It leaves the rule's `cache` to its caller. */
export class Matcher {
  readonly all: boolean
  /** Whole keys; a very long one also in its shortened form. */
  readonly keys: ReadonlySet<string>
  readonly patterns: readonly Pattern[]
  readonly tags: ReadonlySet<string>

  constructor(rule: Rule) {
    const keys = new Set(rule.keys)
    const patterns = (rule.prefixes ?? []).map((prefix) => new Pattern([prefix, '']))
    for (const pattern of rule.patterns ?? []) {
      if (pattern.includes('*')) patterns.push(new Pattern(pattern.split('*')))
      else keys.add(pattern)
    }
    for (const key of keys) keys.add(shorten(key))
    const unrestricted = (rule.keys ?? rule.prefixes ?? rule.patterns ?? rule.tags) === undefined
    this.all = unrestricted || patterns.some((pattern) => pattern.matchesAll)
    this.keys = keys
    this.patterns = patterns
    this.tags = new Set(rule.tags)
  }

  matches(key: string, tags: readonly string[] | undefined): boolean {
    if (this.all || (this.keys.size > 0 && this.keys.has(key))) return true
    for (const pattern of this.patterns) if (pattern.matches(key)) return true
    return tags !== undefined && this.tags.size > 0 && tags.some((tag) => this.tags.has(tag))
  }

  /** Whether the rule can match, by key, anything that starts with `start`. */
  mayMatchKeysFrom(start: string): boolean {
    if (this.all) return true
    for (const key of this.keys) if (key.startsWith(start)) return true
    return this.patterns.some(({ head }) => head.startsWith(start) || start.startsWith(head))
  }
}
