import type { Cache } from '../../entries/cache.js'
import type { Entry, Guard, Tracked, Tracker } from '../../entries/seams.js'
import {
  addDependent,
  clock,
  currentReaders,
  followsSources,
  inForce,
  type Reader,
} from '../../process/index.js'
import type { Dependency } from '../../rules/index.js'
import { NEEDS_CHECK, NO_CALLS, NO_QUERIES } from '../../values/index.js'
import { LoadTracker, RelayTracker, unseen } from '../dependencies/tracker.js'
import { type UsualReads, usualReads } from '../dependencies/usual-reads.js'
import { attachedSources, type Query, type QueryReader } from './attach.js'
import { freshnessOf } from './calls.js'

const UNSEEN_QUERIES = unseen('query', 'table')
const UNPARTITIONED =
  'it calls a cache that reads a table with row-level security, but has no "partition" itself, so its results are not ' +
  'stored. Give it the same "partition", or "source: false" if its key tells users apart.'
const UNNAMED =
  'it has no name, so changes in the database cannot reach what its loaders read there. ' +
  'Give it a "name", or "source: false" to live by its TTL.'

/** The tracker that a load needs while a source is attached, if it needs one for that. */
export function sourceTracker(cache: Cache<unknown>, load: Tracked): Tracker | undefined {
  if (attachedSources().length === 0) return undefined
  if (followsSources(cache.settings)) return new SourceTracker(load, cache)
  if (cache.settings.source) return new UnnamedTracker(load, cache)
  // With `source: false`, its queries are not its caller's either.
  return inForce.trackDependencies(cache.settings) ? undefined : new RelayTracker(load, [])
}

/** A value that the user sets stands for a load's result, and depends on the tables that the cache's loads read. */
export function followSet(cache: Cache<unknown>, entry: Entry): void {
  if (cache.group === undefined || !followsSources(cache.settings)) return
  const kinds = bothKinds(cache)
  const dependsOn = kinds.flatMap((kind) => kind.all()).filter(({ source }) => source)
  // What is set in a MemoryCache that has never read the database may exist nowhere else.
  if (dependsOn.length === 0 && cache.store.idsAreKeys) return
  for (const kind of kinds) kind.mark(entry)
  if (dependsOn.length === 0) return
  for (const dependency of dependsOn) addDependent(cache.group, dependency)
  cache.hasNotes = true
  entry.extras = { ...entry.extras, dependsOn }
  entry.flags |= NEEDS_CHECK
}

/** The declarations that have had a load. */
const hasLoaded = new WeakSet<object>()

/** Whether the cache's loads are known to read a source, or are not known yet. */
export function mayReadSources(cache: Cache<unknown>): boolean {
  if (!followsSources(cache.settings)) return false
  return !hasLoaded.has(cache.settings) || bothKinds(cache).some(({ hasTables }) => hasTables)
}

/** What the cache's loads have read by their own queries, and by way of other caches. */
function bothKinds(cache: Cache<unknown>): UsualReads[] {
  return [usualReads(cache, NO_QUERIES), usualReads(cache, NO_CALLS)]
}

/** Notes a load's queries as well as its cached calls. */
export class SourceTracker extends LoadTracker implements QueryReader {
  readonly startedAt: number = clock.now()
  readonly cache: string
  readonly isPartitioned: boolean
  /** The entries that its loader gets are checked for a call made at this time. */
  readonly freshAsOf: number
  /** Its result shows all that was committed before this time. */
  readAt: number = Infinity
  /** What it has read of sources. It is kept after the end, for those who joined. */
  reads: readonly Dependency[] = []
  isPrivate = false
  openQueries = 0
  private readonly usualQueries: UsualReads
  private readonly tracksCalls: boolean
  private readonly innerLoads: Reader[] = []
  private hasQueried = false
  private isRefused = false
  private warn: ((topic: string, message: string) => void) | undefined

  constructor(load: Tracked, cache: Cache<unknown>) {
    super(load, cache)
    hasLoaded.add(cache.settings)
    this.cache = cache.label
    this.isPartitioned = load.request.partition !== undefined
    this.freshAsOf = freshnessOf(load.request)
    this.usualQueries = usualReads(cache, NO_QUERIES)
    this.tracksCalls = inForce.trackDependencies(cache.settings) === true
    this.warn = (topic, message) => cache.warnOnce(`source ${topic}`, message)
  }

  /** Whether a check can tell if its result is still right. */
  get isFollowable(): boolean {
    return this.isStorable && !this.isRefused
  }

  override note(dependency: Dependency): void {
    super.note(dependency)
    if (dependency.source) this.readBy(this.freshAsOf)
    if (!dependency.needsPartition || this.isPartitioned) return
    this.keepPrivate()
    this.warn?.('partition', UNPARTITIONED)
  }

  override onWaitFor(inner: Reader): void {
    if (inner instanceof SourceTracker && this.isOpen) this.innerLoads.push(inner)
  }

  override markLagging(): void {
    super.markLagging()
    this.readBy(this.freshAsOf)
  }

  /** It has read what cannot be followed, by way of another load. A cache with `source: false` does not hear of that. */
  markRefused(): void {
    this.isRefused = true
    this.readBy(this.freshAsOf)
  }

  noteQuery(dependency: Dependency, { madeAt, since }: Query): void {
    if (!this.isOpen) return
    this.hasQueried = true
    this.readBy(madeAt)
    this.usualQueries.add(dependency)
    this.addLate([dependency], since)
  }

  refuse(topic: string, message: string, { madeAt }: Query): void {
    if (!this.isOpen) return
    this.hasQueried = true
    this.isRefused = true
    this.readBy(madeAt)
    this.usualQueries.refuse(topic === 'source' ? clock.now() : Infinity)
    this.warn?.(topic, message)
  }

  keepPrivate(): void {
    if (!this.isOpen) return
    this.isPrivate = true
    this.isRefused = true
  }

  /** A value that read a source is never shared, so there is none to ask for. */
  override mayAskTier(): boolean {
    return !this.usualQueries.hasTables && !this.usualCalls.hasTables && super.mayAskTier()
  }

  override onResult(hasFailed: boolean): void {
    const { usualQueries } = this
    if (!this.hasQueried && this.load?.ended !== undefined) {
      if (usualQueries.refusedUntil >= this.startedAt) this.markRefused()
      this.assume(usualQueries, hasFailed ? undefined : UNSEEN_QUERIES)
    }
    super.onResult(hasFailed)
    // A query or a load that it did not wait for has yet to tell what it reads.
    if (this.innerLoads.splice(0).some((inner) => inner.isOpen) || this.openQueries > 0) this.markRefused()
    this.reads = [...this.notes.values()].filter(({ source }) => source)
    if (this.reads.length > 0 && !this.hasQueried) this.readBy(this.freshAsOf)
  }

  override amend(entry: Entry): void {
    super.amend(entry)
    if (this.reads.length > 0) entry.flags |= NEEDS_CHECK
    if (!this.hasQueried && this.load?.ended !== undefined) this.usualQueries.mark(entry)
  }

  override conclude(own: Dependency, guard: Guard | undefined): boolean {
    for (const waiter of this.waiters) {
      // By its methods, as it may be of another copy of the package.
      const outer = waiter as Partial<SourceTracker>
      if (this.isRefused) outer.markRefused?.()
      if (this.isPrivate) outer.keepPrivate?.()
    }
    return super.conclude(own, guard) && !this.isRefused
  }

  override close(): void {
    super.close()
    this.warn = undefined
  }

  protected override takes({ source }: Dependency): boolean {
    return source !== undefined || this.tracksCalls
  }

  private readBy(time: number): void {
    if (this.isOpen) this.readAt = Math.min(this.readAt, time)
  }
}

/** For a `MemoryCache` that no delete can name. It only warns, and its loader goes on reading for its caller. */
class UnnamedTracker extends RelayTracker implements QueryReader {
  readonly cache = 'MemoryCache'
  readonly startedAt = clock.now()
  readonly isPartitioned = true
  openQueries = 0

  constructor(
    load: Tracked,
    private readonly owner: Cache<unknown>,
  ) {
    super(load, currentReaders() ?? [])
  }

  override note({ source }: Dependency): void {
    if (source) this.noteQuery()
  }

  override outdate(): void {}
  override markLagging(): void {}
  keepPrivate(): void {}

  noteQuery(): void {
    this.owner.warnOnce('source', UNNAMED)
  }

  refuse(): void {
    this.noteQuery()
  }
}
