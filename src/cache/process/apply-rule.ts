import { Matcher, type Rule } from '../rules/index.js'
import { type Deletion, members, type RegisteredCache, registry } from './registry.js'
import { inSlices, type Steps } from './slices.js'

/** How many entries and caches are visited between two chances to pause. */
const WORK_PER_STEP = 256

/** Applies a rule in this process, to every cache but `except`. Gives how many entries went. */
export function applyRule(rule: Rule, except?: RegisteredCache): Promise<number> {
  return inSlices(deleteEverywhere(rule, except))
}

export function* deleteEverywhere(rule: Rule, except: RegisteredCache | undefined): Steps<number> {
  const matcher = new Matcher(rule)
  const unfinished: Steps<number>[] = []
  let deleted = 0
  const deletion: Deletion = {
    serial: ++registry.serial,
    beginIn(name, cache) {
      if (cache === except || (rule.cache !== undefined && rule.cache !== name)) return
      const begun = cache.beginDelete(matcher)
      if (typeof begun === 'number') deleted += begun
      else unfinished.push(begun)
    },
  }
  // The rule holds in all caches from this moment: one that is used before its turn catches up by itself.
  // Otherwise a cache that had been emptied could be refilled from another's old entry.
  registry.deletions = [...(registry.deletions ?? []), deletion]
  try {
    let visited = 0
    let pausedAt = 0
    for (const member of members(rule.cache)) {
      member.cache.deref()?.catchUp()
      if (++visited + deleted - pausedAt < WORK_PER_STEP) continue
      pausedAt = visited + deleted
      yield
    }
  } finally {
    const others = registry.deletions?.filter((other) => other !== deletion)
    registry.deletions = others?.length ? others : undefined
  }
  for (const rest of unfinished) {
    const count = yield* rest
    deleted += count
  }
  return deleted
}
