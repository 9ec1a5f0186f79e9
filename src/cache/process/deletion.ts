import { Matcher, type Rule } from '../rules/index.js'
import { recentDeletes } from './configure.js'
import { DeletePlan } from './delete-plan.js'
import { warnOfUntracked } from './nesting.js'
import { nextSerial, type PendingDeletion, type RegisteredCache, registry } from './registry.js'
import { inSlices, type Steps } from './slices.js'

/** How many entries and caches are visited between two chances to pause. */
const WORK_PER_STEP = 256

/** Applies a rule in this process. Gives how many entries went. */
export function applyRule(rule: Rule, origin?: RegisteredCache): Promise<number> {
  return inSlices(new Deletion(rule, origin).steps())
}

/**
 * One rule on its way through all caches. It first begins in each cache, which hides the matches there, and then
 * removes what is left in the large ones.
 *
 * With many caches, even the first part pauses. The rule must hold in all of them meanwhile, or a cache that had been
 * emptied could be refilled from another's old entry. So it waits in `registry.deletions`, and a cache that is used
 * before its turn takes the turn early, by `catchUp`.
 */
export class Deletion implements PendingDeletion {
  readonly serial: number
  private readonly plan: DeletePlan
  private readonly unfinished: [name: string, rest: Steps<number>][] = []
  private readonly deletedFrom = new Set<string>()
  private deleted = 0

  constructor(
    rule: Rule,
    /** The cache whose own change this is. It has logged the rule, and dealt with its own entries that it names. */
    private readonly origin?: RegisteredCache,
  ) {
    this.serial = origin === undefined ? recentDeletes.add(rule) : nextSerial()
    this.plan = new DeletePlan(new Matcher(rule, this.serial))
  }

  beginIn(name: string, cache: RegisteredCache): void {
    const matcher = this.plan.matcherFor(name, cache, cache === this.origin)
    const begun = matcher === undefined ? 0 : cache.beginDelete(matcher)
    if (typeof begun === 'number') this.count(name, begun)
    else this.unfinished.push([name, begun])
  }

  *steps(): Steps<number> {
    registry.deletions = [...(registry.deletions ?? []), this]
    try {
      let visited = 0
      let pausedAt = 0
      for (const group of this.plan.groups()) {
        for (const member of group.members) {
          member.cache.deref()?.catchUp()
          if (++visited + this.deleted - pausedAt < WORK_PER_STEP) continue
          pausedAt = visited + this.deleted
          yield
        }
      }
    } finally {
      const others = registry.deletions?.filter((other) => other !== this)
      registry.deletions = others?.length ? others : undefined
    }
    for (const [name, rest] of this.unfinished) this.count(name, yield* rest)
    if (this.origin === undefined) warnOfUntracked([...this.deletedFrom])
    return this.deleted
  }

  private count(name: string, entries: number): void {
    this.deleted += entries
    if (entries > 0) this.deletedFrom.add(name)
  }
}
