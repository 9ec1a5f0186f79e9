import type { Cache } from '../entries/cache.js'
import { inForce, nextSerial } from '../process/index.js'
import { type Dependency, type Matcher, NO_TAGS } from '../rules/index.js'
import { isLagging } from '../tier/fleet.js'
import type { Inputs } from './inputs.js'
import type { LoadRequest } from './request.js'

/** A load that has to remember more deleted tags than this is detached instead. */
const MOST_DELETED_TAGS = 4096

/**
 * Whether a load's result still holds. A delete that matches what is known of the load outdates it at once.
 * Tags that come from the result, and all that a value from the tier was built from, are known only at the
 * end, so deletes that might match those are kept and judged then. Moments are those of `registry.serial`.
 */
export class Validity<T> {
  /** The first moment at which a delete matched. A caller who joined since must not get the result. */
  outdatedAt: number = Infinity
  /** Absent while the load neither follows its calls nor is followed. */
  inputs: Inputs | undefined = undefined
  private unjudged: { readonly matcher: Matcher; readonly at: number }[] | undefined = undefined
  private unjudgedWeight = 0
  private readonly lag: number
  private readonly beganAt: number

  constructor(
    private readonly cache: Cache<T>,
    private readonly request: LoadRequest<T>,
  ) {
    this.lag = inForce.sourceLag(cache.settings) ?? 0
    this.beganAt = this.lag === 0 ? 0 : Date.now()
  }

  /** Says whether the delete outdates the load now. `asking`: the value may yet come from the tier. */
  consider(matcher: Matcher, asking: boolean): boolean {
    const { key, partition, options } = this.request
    const tags = typeof options.tags === 'function' ? undefined : options.tags
    if (matcher.matches(key, tags, partition) || this.inputs?.isMatchedBy(matcher)) return true
    const byTag = matcher.tags.size > 0 && matcher.reach !== 'dependents'
    if (asking ? !byTag && !this.cache.hasTracked : !byTag || typeof options.tags !== 'function') return false
    this.unjudged ??= []
    this.unjudged.push({ matcher, at: matcher.at ?? nextSerial() })
    this.unjudgedWeight += matcher.tags.size || 1
    return this.unjudgedWeight > MOST_DELETED_TAGS
  }

  /** Forgets the deletes so far, which the tier's next answer takes into account. */
  startOver(): void {
    this.unjudged = undefined
    this.unjudgedWeight = 0
  }

  outdate(at: number): void {
    if (at >= this.outdatedAt) return
    this.outdatedAt = at
    for (const waiter of this.inputs?.waiters ?? []) waiter.outdate(at)
  }

  /** The load as others depend on it. `tags` are the result's, where it has told them. */
  asDependency(tags: readonly string[] | undefined): Dependency {
    const { key, partition, options } = this.request
    const known = tags ?? (typeof options.tags === 'function' ? undefined : (options.tags ?? NO_TAGS))
    const dependency = { cache: this.cache.ruleName, key, tags: known ?? NO_TAGS, partition }
    return known === undefined ? { ...dependency, unknown: 'tags' } : dependency
  }

  /** Judges the result, and hands all that it rests on to the loads that wait. Says whether it may be stored. */
  conclude(tags: readonly string[] | undefined, dependsOn: readonly Dependency[] = []): boolean {
    const { inputs, unjudged, lag } = this
    if (inputs === undefined && unjudged === undefined && lag === 0) return true
    const own = this.asDependency(tags)
    const subject = { ...own, dependsOn: own.unknown ? [own, ...dependsOn] : dependsOn }
    for (const { matcher, at } of unjudged ?? []) if (matcher.matchesSubject(subject)) this.outdate(at)
    const lags =
      inputs?.isLagging === true ||
      (lag > 0 && isLagging(subject, lag, Math.max(0, Date.now() - this.beganAt)))
    for (const waiter of inputs?.waiters ?? []) {
      waiter.note(own)
      for (const dependency of dependsOn) waiter.note(dependency)
      if (lags) waiter.markLagging()
      if (this.outdatedAt !== Infinity) waiter.outdate(this.outdatedAt)
    }
    return !lags && this.outdatedAt === Infinity
  }
}
