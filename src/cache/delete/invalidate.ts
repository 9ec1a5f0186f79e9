import { type Deletion, members, type RegisteredCache, registry, type Steps } from '../registry.js'
import { atOnce, inSlices } from '../slices.js'
import { Matcher } from './matcher.js'
import { type Rule, type Selector, toRule } from './rule.js'

/** What a delete did. */
export interface InvalidateResult {
  /** How many entries went from this process's memory. */
  deleted: number
  /** With a tier: how many processes, this one included, have applied the delete, and how many have not. */
  processes?: { confirmed: number; pending: number }
  /** Only when the tier did not take the delete. It holds in this process, and is retried. */
  published?: false
}

/** How many entries and caches are visited between two chances to pause. */
const WORK_PER_STEP = 256

/**
 * Deletes from every decorated method and named cache, and with a tier from every process. Once it has
 * resolved, no new call gets a matching value whose load began before.
 */
export async function invalidate(selector: Selector): Promise<InvalidateResult> {
  return invalidateByRule(toRule('invalidate', selector))
}

/** For a caller that cannot wait: finishes in this process, and lets the fleet follow. */
export function invalidateNow(rule: Rule): void {
  void registry.tier?.publish(rule)
  atOnce(deleteEverywhere(rule, undefined))
}

export async function invalidateByRule(rule: Rule): Promise<InvalidateResult> {
  const [deleted, delivery] = await Promise.all([applyRule(rule), registry.tier?.publish(rule)])
  if (delivery === undefined) return { deleted }
  const processes = { confirmed: delivery.confirmed, pending: delivery.pending }
  return delivery.published ? { deleted, processes } : { deleted, processes, published: false }
}

/** Applies a rule in this process, to every cache but `except`. Gives how many entries went. */
export function applyRule(rule: Rule, except?: RegisteredCache): Promise<number> {
  return inSlices(deleteEverywhere(rule, except))
}

function* deleteEverywhere(rule: Rule, except: RegisteredCache | undefined): Steps<number> {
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
