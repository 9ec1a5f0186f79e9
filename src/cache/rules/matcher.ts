import { shorten } from './long-key.js'
import { Pattern } from './pattern.js'
import { indexOfPatterns } from './pattern-index.js'
import { hasLists, type Rule } from './rule.js'
import type { Dependency, Notes, Subject } from './subject.js'

/** Which entries a matcher takes: those that the rule names, those built from them, or both. */
type Reach = 'named' | 'dependents' | 'both'

/** Up to this many patterns are tried one by one. */
const FEW_PATTERNS = 8

/** A rule made ready to test entries. Caches of other copies of the package read it, so members must stay. */
export class Matcher {
  /** Whether it takes every entry of the cache that it is given to. */
  readonly all: boolean
  /** Whether the rule asks nothing of keys and tags. */
  readonly anyKey: boolean
  /** Whole keys; a very long one also in its shortened form. */
  readonly keys: ReadonlySet<string>
  readonly patterns: readonly Pattern[]
  readonly tags: ReadonlySet<string>
  readonly cache: string | undefined
  readonly partition: string | undefined
  readonly reach: Reach
  /** Set if the rule is a short list of keys and no more, so that a cache can look them up. */
  readonly fewKeys: readonly string[] | undefined
  /** A rule with nothing but a partition spares the entries that have none. */
  private readonly partitionAlone: boolean

  constructor(
    rule: Rule,
    /** The delete's number, as `registry.serial` counts, if it has one. */
    readonly at?: number,
  ) {
    const keys = new Set(rule.keys)
    const patterns = (rule.prefixes ?? []).map((prefix) => new Pattern([prefix, '']))
    for (const pattern of rule.patterns ?? []) {
      if (pattern.includes('*')) patterns.push(new Pattern(pattern.split('*')))
      else keys.add(pattern)
    }
    for (const key of keys) keys.add(shorten(key))
    this.anyKey = !hasLists(rule) || patterns.some((pattern) => pattern.matchesAll)
    this.all = this.anyKey && rule.partition === undefined && !rule.dependents
    this.reach = rule.dependents ? 'dependents' : 'both'
    this.keys = keys
    this.patterns = patterns
    this.tags = new Set(rule.tags)
    const isKeysAlone = !this.anyKey && patterns.length === 0 && this.tags.size === 0 && !rule.dependents
    this.fewKeys = isKeysAlone && keys.size <= 64 ? [...keys] : undefined
    this.cache = rule.cache
    this.partition = rule.partition
    this.partitionAlone = !hasLists(rule) && rule.cache === undefined
  }

  /** A matcher of this copy of the package, for one that may come from an older copy. */
  static from(matcher: Matcher): Matcher {
    return matcher.reach ? matcher : Object.assign(new Matcher({}), matcher, { anyKey: matcher.all })
  }

  withReach(reach: Reach): Matcher {
    return Object.assign(
      new Matcher({}),
      this,
      { reach },
      reach === 'dependents' && { all: false, fewKeys: undefined },
    )
  }

  /** Whether the rule names an entry. It leaves the rule's `cache` to its caller. */
  matches(key: string, tags: readonly string[] | undefined, partition?: string): boolean {
    return this.reach !== 'dependents' && this.names(key, tags, partition)
  }

  /** Whether the rule names any of what an entry was built from. */
  matchesAny(dependencies: Iterable<Dependency> | undefined): boolean {
    if (dependencies === undefined || this.reach === 'named') return false
    for (const dependency of dependencies) if (this.mayName(dependency)) return true
    return false
  }

  matchesSubject({ cache, key, tags, partition, dependsOn }: Subject): boolean {
    return (this.concerns(cache) && this.matches(key, tags, partition)) || this.matchesAny(dependsOn)
  }

  /** Whether the rule can match, by key, anything that starts with `start`. */
  mayMatchKeysFrom(start: string): boolean {
    if (this.anyKey) return true
    for (const key of this.keys) if (key.startsWith(start)) return true
    if (this.patterns.length > FEW_PATTERNS) return indexOfPatterns(this.patterns).mayMatchKeysFrom(start)
    return this.patterns.some(({ head }) => head.startsWith(start) || start.startsWith(head))
  }

  /** Whether the rule applies to the caches of this name. */
  concerns(cache: string): boolean {
    return this.cache === undefined || this.cache === cache
  }

  /** Whether the rule applies to the entries of this partition. */
  covers(partition: string | undefined): boolean {
    if (this.partition === undefined || this.partition === partition) return true
    return partition === undefined && !this.partitionAlone
  }

  private names(key: string, tags: readonly string[] | undefined, partition: string | undefined): boolean {
    if (!this.covers(partition)) return false
    if (this.anyKey || (this.keys.size > 0 && this.keys.has(key))) return true
    if (this.patterns.length > 0 && this.hasPatternFor(key)) return true
    return tags !== undefined && this.tags.size > 0 && tags.some((tag) => this.tags.has(tag))
  }

  private hasPatternFor(key: string): boolean {
    if (this.patterns.length > FEW_PATTERNS) return indexOfPatterns(this.patterns).matches(key)
    for (const pattern of this.patterns) if (pattern.matches(key)) return true
    return false
  }

  private mayName({ cache, key, tags, partition, unknown, source }: Dependency): boolean {
    // A user's keys and tags are no tables and labels.
    if (source === undefined ? !this.concerns(cache) : this.cache !== cache) return false
    if (unknown === 'keys') return this.tags.size > 0 || this.mayMatchKeysFrom(key)
    if (unknown === 'tags' && this.tags.size > 0) return this.covers(partition)
    return this.names(key, tags, partition)
  }
}

/** Whether the rule takes an entry of the cache that it is given to. It is no method, as other copies' matchers lack it. */
export function takesEntry(matcher: Matcher, key: string, tags?: readonly string[], notes?: Notes): boolean {
  return matcher.matches(key, tags, notes?.partition) || matcher.matchesAny(notes?.dependsOn)
}

const UNKNOWN = { keys: '\0keys', tags: '\0tags' } as const

/** The labels under which an index files an entry's notes. A key may read as a tag does: that only adds candidates. */
export function labelsOfNotes({ dependsOn = [] }: Notes = {}): string[] {
  const labels: string[] = []
  for (const { key, tags, unknown } of dependsOn) {
    labels.push(key)
    for (const tag of tags) labels.push(tag)
    if (unknown !== undefined) labels.push(UNKNOWN[unknown])
  }
  return labels
}

/** The labels under which a rule of whole keys and tags finds all the notes that it matches. */
export function labelsToSearch({ keys, tags }: Matcher): string[] {
  return [...keys, ...tags, UNKNOWN.keys, ...(tags.size > 0 ? [UNKNOWN.tags] : [])]
}
