import type { Cache } from '../entries/cache.js'
import type { LoadRequest } from '../entries/request.js'
import type { Guard, Tracker } from '../entries/seams.js'
import { type Hold, recentDeletes, registry } from '../process/index.js'
import { type Dependency, type Indexed, type Matcher, NO_TAGS, subjectOf } from '../rules/index.js'
import type { SharedEntry } from '../tier/fleet.js'

const isByTag = ({ rule }: Indexed): boolean =>
  rule.tags !== undefined && rule.tags.length > 0 && !rule.dependents

/**
 * Whether a load still holds. It does until a delete matches its key, its tags or one of its notes.
 *
 * What is known of the load is matched as each delete arrives, so that nobody joins a load in vain. What becomes
 * known later, such as tags that come from the result, is then judged against the log of the deletes meanwhile.
 */
export abstract class Validity<T> {
  /** The number of the first delete that matched. A caller who joined since must not get the result. */
  outdatedAt: number = Infinity
  tracker: Tracker | undefined = undefined
  private readonly guard: Guard | undefined
  private hold: Hold | undefined = undefined

  constructor(
    readonly cache: Cache<T>,
    readonly request: LoadRequest<T>,
  ) {
    this.guard = cache.features.guardFor(cache)
  }

  asNote(tags: readonly string[] | undefined): Dependency {
    const { key, partition, options } = this.request
    const known = tags ?? (typeof options.tags === 'function' ? undefined : (options.tags ?? NO_TAGS))
    const note = { cache: this.cache.ruleName, key, tags: known ?? NO_TAGS, partition }
    return known === undefined ? { ...note, unknown: 'tags' } : note
  }

  /** Keeps the deletes from now on, in place of any so far, for what only the result will tell. */
  protected watchDeletes(): void {
    this.stopWatching()
    this.hold = recentDeletes.hold()
  }

  protected stopWatching(): void {
    if (this.hold !== undefined) recentDeletes.release(this.hold)
  }

  protected isMatchedBy(matcher: Matcher): boolean {
    const { key, partition, options } = this.request
    const tags = typeof options.tags === 'function' ? undefined : options.tags
    return matcher.matches(key, tags, partition) || this.tracker?.isMatchedBy?.(matcher) === true
  }

  protected outdate(at: number): void {
    if (at >= this.outdatedAt) return
    this.outdatedAt = at
    for (const waiter of this.tracker?.waiters ?? []) waiter.outdate(at)
  }

  /** Judges the result, whose `tags` are absent if they cannot be told. Says whether it may be stored. */
  protected conclude(tags: readonly string[] | undefined, shared?: SharedEntry): boolean {
    // A delete that is under way may have passed the waiters' caches before they knew what this load has read.
    if (registry.deletions !== undefined) this.cache.registered?.catchUp()
    const { tracker, hold, guard } = this
    if (tracker === undefined && hold === undefined && guard === undefined) return true
    const own = this.asNote(tags)
    const subject = subjectOf(own, shared)
    if (hold !== undefined)
      this.outdate(recentDeletes.firstMatch(subject, hold.since, shared ? undefined : isByTag))
    const isAllowed = tracker?.conclude(own, guard) ?? guard?.(subject) ?? true
    // Again, for those that began to wait after the delete.
    if (this.outdatedAt !== Infinity)
      for (const waiter of tracker?.waiters ?? []) waiter.outdate(this.outdatedAt)
    return isAllowed && this.outdatedAt === Infinity
  }
}
