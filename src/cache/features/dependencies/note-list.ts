import { commonStart, type Dependency, NO_TAGS, wholeCache, wholeTable } from '../../rules/index.js'

/** Past this many, a load depends on the whole of each cache that it goes on calling. */
const MOST_NOTES = 1000
/** A note with more tags stands for any tag, and one with more labels for its whole table. */
const MOST_TAGS = 1000
const MOST_DESCRIPTIONS = 8

/**
 * One load's notes, by cache, partition and key. One for a whole cache is filed by the cache alone.
 * It is bounded: where it has to, it replaces notes by one that more deletes match.
 */
export class NoteList extends Map<string, Dependency> {
  add(dependency: Dependency): void {
    const { cache, partition, key, unknown, source } = dependency
    const whole = `${cache.length}:${cache}`
    const name = `${whole}${partition?.length}:${partition}${key}`
    const known = this.get(name)
    const isFull = known === undefined && this.size >= MOST_NOTES && source === undefined
    if (unknown === 'keys' || this.has(whole) || isFull) this.widen(whole, dependency)
    else this.set(name, bounded(known === undefined ? dependency : union(known, bounded(dependency))))
  }

  /** Replaces all notes of a cache by one for every key that starts as theirs do. */
  private widen(whole: string, dependency: Dependency): void {
    const known = this.get(whole)
    const merged =
      known === undefined
        ? [...this].filter(([, { cache }]) => cache === dependency.cache)
        : [[whole, known] as const]
    let { key, stale } = dependency
    for (const [name, other] of merged) {
      key = commonStart(key, other.key)
      stale ??= other.stale
      this.delete(name)
    }
    this.set(whole, { ...wholeCache(dependency.cache, key), stale })
  }
}

function bounded(note: Dependency): Dependency {
  if (note.tags.length <= MOST_TAGS) return note
  return note.source
    ? { ...note, ...wholeTable(note.cache, note.key) }
    : { ...note, tags: NO_TAGS, unknown: 'tags' }
}

function union(first: Dependency, second: Dependency): Dependency {
  const both = (a: readonly string[], b: readonly string[]): readonly string[] =>
    a === b ? a : [...new Set([...a, ...b])]
  const tags = both(first.tags, second.tags)
  if (first.source && second.source)
    return {
      ...first,
      tags,
      needsPartition: first.needsPartition || second.needsPartition,
      source: both(first.source, second.source).slice(0, MOST_DESCRIPTIONS),
    }
  return { ...first, tags, unknown: first.unknown ?? second.unknown, stale: first.stale ?? second.stale }
}
