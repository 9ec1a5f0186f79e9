import type { Cache } from '../../entries/cache.js'
import type { Entry, Guard, Tracked, Tracker } from '../../entries/seams.js'
import {
  addDependent,
  addDependentOfAll,
  closeScope,
  type Group,
  openScope,
  type Reader,
  recentDeletes,
  warnOnce,
} from '../../process/index.js'
import { type Dependency, type Matcher, type Notes, subjectOf } from '../../rules/index.js'
import { FRESH_ONLY, NO_CALLS } from '../../values/index.js'
import { NoteList } from './note-list.js'
import { type UsualReads, usualReads } from './usual-reads.js'

/** How long a value lives that was built from an expired one. */
const BUILT_FROM_STALE_MS = 1000

/** The warning for a load that showed none of the `read`s that its cache's other loads make. */
export const unseen = (read: string, target: string): string =>
  `one load made no ${read} that could be seen, though other loads of this cache do. To be safe, its entry depends on ` +
  `every ${target} that they have read. If the load needed no ${read}, all is well. If it made one in a queued job or a ` +
  'callback, wrap that function in AsyncResource.bind(). For a batcher such as DataLoader, see docs/lost-context.md in the package.'

const UNSEEN_CALLS = unseen('cached call', 'cache')

/** Tells the loads that wait for a load of its result, and of its deletion. It takes no notes itself. */
export class RelayTracker implements Tracker {
  readonly waiters = new Set<Reader>()
  readonly scope: readonly Reader[] | undefined
  protected isStorable = true

  constructor(
    /** Absent once the load has ended, so that a timer which the loader left behind keeps nothing alive. */
    protected load: Tracked | undefined,
    /** The other loads that hear of its loader's calls. Without it, the loader stays in its caller's scope. */
    beside?: readonly Reader[],
  ) {
    this.scope = beside && [...beside, this]
    if (beside !== undefined) openScope()
  }

  get isOpen(): boolean {
    return this.load !== undefined
  }

  note(_dependency: Dependency): void {}

  outdate(at: number): void {
    this.load?.detach(at)
  }

  markLagging(): void {
    this.isStorable = false
  }

  conclude(own: Dependency, guard: Guard | undefined, dependsOn: readonly Dependency[] = []): boolean {
    if (guard?.(subjectOf(own, { dependsOn })) === false) this.isStorable = false
    for (const waiter of this.waiters) {
      for (const dependency of [own, ...dependsOn]) waiter.note(dependency)
      if (!this.isStorable) waiter.markLagging()
    }
    return this.isStorable
  }

  close(): void {
    this.load = undefined
    this.waiters.clear()
    if (this.scope !== undefined) closeScope()
  }
}

/** Notes what a load of a named cache reads. */
export class LoadTracker extends RelayTracker {
  protected readonly notes = new NoteList()
  private readonly hold = recentDeletes.hold()
  protected readonly group: Group
  protected readonly usualCalls: UsualReads
  private hasCalled = false

  constructor(load: Tracked, cache: Cache<unknown>) {
    super(load, [])
    cache.hasNotes = true
    this.group = cache.group as Group
    this.usualCalls = usualReads(cache, NO_CALLS)
  }

  override note(dependency: Dependency): void {
    if (!this.isOpen || !this.takes(dependency)) return
    this.hasCalled = true
    this.usualCalls.add(dependency)
    this.add(dependency)
  }

  /** Its loader has made a call that waits for another load. */
  onWaitFor?(inner: Reader): void

  mayAskTier(): boolean {
    addDependentOfAll(this.group)
    return true
  }

  inherit({ dependsOn = [] }: Notes): void {
    this.hasCalled = dependsOn.length > 0
    for (const dependency of dependsOn) this.add(dependency)
  }

  isMatchedBy(matcher: Matcher): boolean {
    return matcher.matchesAny(this.notes.values())
  }

  onResult(hasFailed: boolean): void {
    // A synchronous loader cannot lose its context.
    if (this.hasCalled || this.load?.ended === undefined) return
    this.assume(this.usualCalls, this.notes.size === 0 && !hasFailed ? UNSEEN_CALLS : undefined)
  }

  amend(entry: Entry): void {
    if (!this.hasCalled && this.load?.ended !== undefined) this.usualCalls.mark(entry)
    const dependsOn = [...this.notes.values()]
    if (dependsOn.length > 0) entry.extras = { ...entry.extras, dependsOn }
    if (!dependsOn.some(({ stale }) => stale)) return
    entry.ttl = Math.min(entry.ttl, BUILT_FROM_STALE_MS)
    entry.flags |= FRESH_ONLY
  }

  override conclude(own: Dependency, guard: Guard | undefined): boolean {
    return super.conclude(own, guard, [...this.notes.values()])
  }

  override close(): void {
    super.close()
    this.notes.clear()
    recentDeletes.release(this.hold)
  }

  protected takes({ source }: Dependency): boolean {
    return source === undefined
  }

  /** Notes what was read after the delete numbered `since`. A delete that came between the read and now counts too. */
  protected addLate(dependsOn: readonly Dependency[], since: number): void {
    for (const dependency of dependsOn) this.add(dependency)
    const at = recentDeletes.firstMatchOfNotes(dependsOn, since)
    if (at !== Infinity) this.outdate(at)
  }

  /** Takes the load to have read what its cache's other loads do. */
  protected assume(usual: UsualReads, warning: string | undefined): void {
    const assumed = usual.all()
    if (assumed.length === 0) return
    this.addLate(assumed, this.hold.since)
    if (warning !== undefined) warnOnce(this.group, warning, warning)
  }

  private add(dependency: Dependency): void {
    addDependent(this.group, dependency)
    this.notes.add(dependency)
  }
}
