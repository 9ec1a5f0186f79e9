import { Matcher, type Rule } from '../rules/index.js'
import { rememberDelete } from './configure.js'
import { DeletePlan } from './delete-plan.js'
import { hasUntrackedCalls, warnOfUntracked } from './nesting.js'
import { type Deletion, nextSerial, type RegisteredCache, registry } from './registry.js'
import { inSlices, type Steps } from './slices.js'

/** How many entries and caches are visited between two chances to pause. */
const WORK_PER_STEP = 256

/** Applies a rule in this process. Gives how many entries went. `origin` has dealt with its own that the rule names. */
export function applyRule(rule: Rule, origin?: RegisteredCache): Promise<number> {
  return inSlices(deleteEverywhere(rule, origin))
}

export function* deleteEverywhere(rule: Rule, origin?: RegisteredCache): Steps<number> {
  if (origin === undefined) rememberDelete(rule)
  const serial = nextSerial()
  const plan = new DeletePlan(new Matcher(rule, serial))
  const unfinished: [name: string, rest: Steps<number>][] = []
  const deletedFrom = origin === undefined && hasUntrackedCalls() ? new Set<string>() : undefined
  let deleted = 0
  const count = (name: string, entries: number): void => {
    deleted += entries
    if (entries > 0) deletedFrom?.add(name)
  }
  const deletion: Deletion = {
    serial,
    beginIn(name, cache) {
      const matcher = plan.matcherFor(name, cache, cache === origin)
      const begun = matcher === undefined ? 0 : cache.beginDelete(matcher)
      if (typeof begun === 'number') count(name, begun)
      else unfinished.push([name, begun])
    },
  }
  // The rule holds in all caches from this moment: one that is used before its turn catches up by itself.
  // Otherwise a cache that had been emptied could be refilled from another's old entry.
  registry.deletions = [...(registry.deletions ?? []), deletion]
  try {
    let visited = 0
    let pausedAt = 0
    for (const group of plan.groups()) {
      for (const member of group.members) {
        member.cache.deref()?.catchUp()
        if (++visited + deleted - pausedAt < WORK_PER_STEP) continue
        pausedAt = visited + deleted
        yield
      }
    }
  } finally {
    const others = registry.deletions?.filter((other) => other !== deletion)
    registry.deletions = others?.length ? others : undefined
  }
  for (const [name, rest] of unfinished) count(name, yield* rest)
  if (deletedFrom !== undefined) warnOfUntracked(deletedFrom)
  return deleted
}
