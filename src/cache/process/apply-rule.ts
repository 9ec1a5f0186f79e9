import type { Rule } from '../rules/index.js'
import { rememberDelete } from './configure.js'
import { DeletePlan } from './delete-plan.js'
import { hasUntrackedCalls, warnOfUntracked } from './nesting.js'
import { type Deletion, nextSerial, type RegisteredCache, registry } from './registry.js'
import { inSlices, type Steps } from './slices.js'

/** How many entries and caches are visited between two chances to pause. */
const WORK_PER_STEP = 256

/** Where a rule comes from, if it is a cache's own delete or set. */
export interface Origin {
  /** It has dealt with the entries that the rule names. */
  readonly cache: RegisteredCache | undefined
  /** Whether the other caches of its name keep theirs. */
  readonly dependentsOnly: boolean
}

/** Applies a rule in this process. Gives how many entries went. */
export function applyRule(rule: Rule, origin?: Origin): Promise<number> {
  return inSlices(deleteEverywhere(rule, origin))
}

export function* deleteEverywhere(rule: Rule, origin?: Origin): Steps<number> {
  if (origin === undefined) rememberDelete(rule)
  const plan = new DeletePlan(rule, origin?.dependentsOnly ? 'dependents' : 'both')
  const unfinished: [name: string, rest: Steps<number>][] = []
  const deletedFrom = origin === undefined && hasUntrackedCalls() ? new Set<string>() : undefined
  let deleted = 0
  const count = (name: string, entries: number): void => {
    deleted += entries
    if (entries > 0) deletedFrom?.add(name)
  }
  const deletion: Deletion = {
    serial: nextSerial(),
    beginIn(name, cache) {
      const matcher = plan.matcherFor(name, cache, cache === origin?.cache)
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
