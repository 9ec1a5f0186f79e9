/** What rules are matched against: an entry, a load or a value in the tier. */
export interface Subject {
  readonly cache: string
  readonly key: string
  readonly tags: readonly string[]
  readonly partition?: string | undefined
  /** What it was built from. A rule that matches any of these matches the subject. */
  readonly dependsOn?: readonly Dependency[] | undefined
}

/** One call that a load made to a cache. It is plain data, so it outlives that entry and travels as JSON. */
export interface Dependency extends Omit<Subject, 'dependsOn'> {
  /** `'tags'`: its tags are not known. `'keys'`: nor is more of its key than that it starts with `key`. */
  readonly unknown?: 'tags' | 'keys' | undefined
  /** The call was answered with an expired value. */
  readonly stale?: true | undefined
  /** Set if `cache` is a source and `key` one of its tables: how operators see the reads. It never leaves the process. */
  readonly source?: readonly string[] | undefined
  /** The table shows each user other rows. */
  readonly needsPartition?: boolean | undefined
}

/** What a rule can find an entry by, beside its key and tags. */
export type Notes = Pick<Subject, 'partition' | 'dependsOn'>

export const NO_TAGS: readonly string[] = []

/** Whether the key or the tags of any of its dependencies are not known. */
export function hasUnknown({ dependsOn }: Subject): boolean {
  return dependsOn?.some(({ unknown }) => unknown !== undefined) ?? false
}

/** A load's result as rules see it. Tags that are not known can be matched only as a dependency's. */
export function subjectOf(own: Dependency, { dependsOn = [] }: Notes = {}): Subject {
  return { ...own, dependsOn: own.unknown ? [own, ...dependsOn] : dependsOn }
}

/** A dependency on all of a cache, whose keys begin with `keyStart`. */
export function wholeCache(cache: string, keyStart: string): Dependency {
  // Short, so that it is also the start of a key that was shortened.
  return { cache, key: keyStart.slice(0, 64), tags: NO_TAGS, unknown: 'keys' }
}

/** The tag that every change of a table has. It differs from the table's name, under which an index files all its readers. */
export const anyChangeOf = (table: string): string => `${table}*`

/** A dependency on all of a source's table. */
export function wholeTable(source: string, table: string): Dependency {
  return { cache: source, key: table, tags: [anyChangeOf(table)], source: [table] }
}

/** The longest text that both start with. */
export function commonStart(first: string, second: string): string {
  let length = 0
  while (length < first.length && first[length] === second[length]) length++
  return first.slice(0, length)
}
