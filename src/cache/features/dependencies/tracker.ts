import type { Entry, Guard, Tracked, Tracker } from '../../entries/seams.js'
import {
  addDependent,
  addDependentOfAll,
  closeScope,
  type Group,
  openScope,
  type Reader,
} from '../../process/index.js'
import {
  commonStart,
  type Dependency,
  type Matcher,
  type Notes,
  subjectOf,
  wholeCache,
} from '../../rules/index.js'
import { FRESH_ONLY } from '../../values/index.js'

/** Past this many, a load depends on the whole of each cache that it goes on calling. */
const MOST_DEPENDENCIES = 1000
/** How long a value lives that was built from an expired one. */
const BUILT_FROM_STALE_MS = 1000

export class LoadTracker implements Tracker {
  readonly waiters = new Set<Reader>()
  private isStorable = true
  /** By cache, partition and key. One for a whole cache is filed by the cache alone. */
  private readonly notes = new Map<string, Dependency>()

  constructor(
    /** Absent once the load has ended, so that a timer which the loader left behind keeps nothing alive. */
    private load: Tracked | undefined,
    readonly hasScope: boolean,
    /** The group of the load's cache, if that tracks dependencies. */
    private readonly group?: Group,
  ) {
    if (hasScope) openScope()
  }

  get isOpen(): boolean {
    return this.load !== undefined
  }

  note(dependency: Dependency): void {
    if (this.group === undefined || !this.isOpen) return
    const { notes } = this
    const { cache, partition, key, unknown } = dependency
    addDependent(this.group, dependency)
    const whole = `${cache.length}:${cache}`
    const name = `${whole}${partition?.length}:${partition}${key}`
    const known = notes.get(name)
    if (unknown === 'keys' || notes.has(whole) || (known === undefined && notes.size >= MOST_DEPENDENCIES)) {
      this.widen(whole, dependency)
    } else notes.set(name, known === undefined ? dependency : union(known, dependency))
  }

  outdate(at: number): void {
    this.load?.detach(at)
  }

  markLagging(): void {
    this.isStorable = false
  }

  onAskTier(): void {
    if (this.group !== undefined) addDependentOfAll(this.group)
  }

  inherit({ dependsOn = [] }: Notes): void {
    for (const dependency of dependsOn) this.note(dependency)
  }

  isMatchedBy(matcher: Matcher): boolean {
    return matcher.matchesAny(this.notes.values())
  }

  amend(entry: Entry): void {
    if (this.notes.size === 0) return
    const dependsOn = [...this.notes.values()]
    entry.extras = { ...entry.extras, dependsOn }
    if (!dependsOn.some(({ stale }) => stale)) return
    entry.ttl = Math.min(entry.ttl, BUILT_FROM_STALE_MS)
    entry.flags |= FRESH_ONLY
  }

  conclude(own: Dependency, guard: Guard | undefined): boolean {
    if (guard?.(subjectOf(own, { dependsOn: [...this.notes.values()] })) === false) this.isStorable = false
    for (const waiter of this.waiters) {
      waiter.note(own)
      for (const dependency of this.notes.values()) waiter.note(dependency)
      if (!this.isStorable) waiter.markLagging()
    }
    return this.isStorable
  }

  close(): void {
    this.load = undefined
    this.notes.clear()
    this.waiters.clear()
    if (this.hasScope) closeScope()
  }

  /** Replaces all notes of a cache by one for every key that starts as theirs do. */
  private widen(whole: string, dependency: Dependency): void {
    const { notes } = this
    const known = notes.get(whole)
    const merged =
      known === undefined
        ? [...notes].filter(([, { cache }]) => cache === dependency.cache)
        : [[whole, known] as const]
    let { key, stale } = dependency
    for (const [name, other] of merged) {
      key = commonStart(key, other.key)
      stale ??= other.stale
      notes.delete(name)
    }
    notes.set(whole, { ...wholeCache(dependency.cache, key), stale })
  }
}

function union(first: Dependency, second: Dependency): Dependency {
  const tags = first.tags === second.tags ? first.tags : [...new Set([...first.tags, ...second.tags])]
  return { ...first, tags, unknown: first.unknown ?? second.unknown, stale: first.stale ?? second.stale }
}
