import { badOption, CacheConfigError, checkOptionNames, optionalText } from '../options/index.js'
import { withUnmarked } from './marks.js'

type OneOrMore = string | readonly string[]

/** What to delete: every entry that any of `key`, `prefix`, `pattern` and `tags` matches. */
export interface Selector {
  /** Whole keys, such as `user:42`. */
  key?: OneOrMore
  /** Starts of keys, such as `user:`. */
  prefix?: OneOrMore
  /** Whole keys in which `*` stands for any run of characters, such as `user:*:profile`. */
  pattern?: OneOrMore
  /** Tags; an entry that has any of them goes. */
  tags?: OneOrMore
  /** Only the caches of this name. Alone, it clears them. */
  cache?: string
  /** Only the entries of this partition, and those that have none. Alone, it clears that partition. */
  partition?: string | number | undefined
}

/** A checked selector, as plain data that can travel as JSON. With no list at all it matches every entry. */
export interface Rule {
  readonly cache?: string | undefined
  readonly keys?: readonly string[] | undefined
  readonly prefixes?: readonly string[] | undefined
  readonly patterns?: readonly string[] | undefined
  readonly tags?: readonly string[] | undefined
  readonly partition?: string | undefined
  /** It takes only what was built from the entries that it names. */
  readonly dependents?: true | undefined
}

/** The fields of a rule that are lists. */
export const RULE_LISTS = ['keys', 'prefixes', 'patterns', 'tags'] as const

const FIELDS = ['key', 'prefix', 'pattern', 'tags', 'cache', 'partition']

/** Checks a selector. One that would delete everything by accident is refused. */
export function toRule(owner: string, selector: Selector): Rule {
  if (typeof selector === 'string')
    throw badOption(owner, 'options', "an object, such as { key: 'user:42' } or { tags: 'users' }", selector)
  checkOptionNames(owner, selector, FIELDS)
  const selects = (selector.key ?? selector.prefix ?? selector.pattern ?? selector.tags) !== undefined
  const list = (field: Exclude<keyof Selector, 'cache' | 'partition'>): string[] | undefined => {
    // `{ cache, key: undefined }` is a mistake, not a wish to clear the cache.
    const value = selector[field]
    if (value === undefined && (!(field in selector) || selects)) return undefined
    const items: unknown[] = Array.isArray(value) ? [...value] : [value]
    const mayBeEmpty = field === 'key' || field === 'tags'
    if (items.every((item) => typeof item === 'string' && (mayBeEmpty || item !== '')))
      return field === 'tags' ? (items as string[]) : withUnmarked(items as string[])
    throw badOption(owner, field, `a ${mayBeEmpty ? '' : 'non-empty '}string or an array of them`, value)
  }
  const rule: Rule = {
    cache: optionalText(owner, 'cache', selector.cache),
    keys: list('key'),
    prefixes: list('prefix'),
    patterns: list('pattern'),
    tags: list('tags'),
  }
  const { partition } = selector
  if (partition !== undefined) {
    if (!isPartition(partition)) throw badOption(owner, 'partition', 'a string or a number', partition)
    return { ...rule, partition: String(partition) }
  }
  if (rule.cache === undefined && !hasLists(rule)) {
    throw new CacheConfigError(`${owner}: say what to delete, with one of ${FIELDS.join(', ')}`)
  }
  return rule
}

/** Whether the value can name a partition. */
export function isPartition(value: unknown): value is string | number | bigint {
  return typeof value === 'string' || typeof value === 'bigint' || Number.isFinite(value)
}

/** Whether the rule goes by keys or tags, and not by cache and partition alone. */
export function hasLists({ keys, prefixes, patterns, tags }: Rule): boolean {
  return (keys ?? prefixes ?? patterns ?? tags) !== undefined
}
