import { addDependent, type Group, type Reader } from '../process/index.js'
import { commonStart, type Dependency, type Matcher, wholeCache } from '../rules/index.js'
import { CycleBreaker } from './cycle-breaker.js'

/** Past this many, a load depends on the whole of each cache that it goes on calling. */
const MOST_DEPENDENCIES = 1000

/** What one load has read from other caches, and the loads that read from it in turn. */
export class Inputs implements Reader {
  readonly waiters = new Set<Reader>()
  isLagging = false
  private cycle: CycleBreaker | undefined = undefined
  /** By cache, partition and key. One for a whole cache is filed by the cache alone. */
  private readonly notes = new Map<string, Dependency>()

  constructor(
    /** Absent once the load has ended, so that a timer which the loader left behind keeps nothing alive. */
    private load: { detach(at: number): void } | undefined,
    /** The group of the load's cache, if that tracks dependencies. */
    private readonly tracker: Group | undefined,
  ) {}

  get isOpen(): boolean {
    return this.load !== undefined
  }

  get dependencies(): Dependency[] | undefined {
    return this.notes.size === 0 ? undefined : [...this.notes.values()]
  }

  note(dependency: Dependency): void {
    if (this.tracker === undefined || !this.isOpen) return
    const { notes } = this
    const { cache, partition, key, unknown } = dependency
    addDependent(this.tracker, dependency)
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
    this.isLagging = true
  }

  isMatchedBy(matcher: Matcher): boolean {
    return matcher.matchesAny(this.notes.values())
  }

  /** Nothing unless this load waits, through any others, for one of `readers`. */
  cycleThrough(readers: readonly Reader[]): CycleBreaker | undefined {
    const reached = new Set(readers.filter((reader) => reader.isOpen))
    for (const reader of reached) for (const waiter of reader.waiters) reached.add(waiter)
    if (!reached.has(this)) return undefined
    this.cycle ??= new CycleBreaker()
    return this.cycle
  }

  close(): void {
    this.load = undefined
    this.notes.clear()
    this.waiters.clear()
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
