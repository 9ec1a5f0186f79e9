import type { Matcher } from '../rules/index.js'
import { groupsFor } from './group-index.js'
import { dependentCaches } from './nesting.js'
import { type Group, type RegisteredCache, registry } from './registry.js'

/** Which caches a rule has to visit, and what it takes from each. */
export class DeletePlan {
  private forDependents: Matcher | undefined = undefined

  constructor(private readonly matcher: Matcher) {}

  /** Every group that could hold a match. */
  groups(): Iterable<Group> {
    const { cache, reach } = this.matcher
    if (cache === undefined) return groupsFor(this.matcher)
    const names = new Set(reach === 'named' ? undefined : dependentCaches(cache))
    if (reach !== 'dependents') names.add(cache)
    return [...names].flatMap((name) => registry.groups.get(name) ?? [])
  }

  /** Nothing if the rule takes nothing from the cache. With `spareNamed`, it takes dependents only. */
  matcherFor(name: string, cache: RegisteredCache, spareNamed = false): Matcher | undefined {
    const { matcher } = this
    if (!spareNamed && matcher.reach !== 'dependents' && matcher.concerns(name)) return matcher
    if (matcher.reach === 'named' || !cache.hasDependents?.()) return undefined
    this.forDependents ??= matcher.withReach('dependents')
    return this.forDependents
  }
}
