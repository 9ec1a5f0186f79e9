import { Matcher, type Rule } from '../rules/index.js'
import { DeletePlan } from './delete-plan.js'
import { type KeyInfo, registry } from './registry.js'
import { inSlices, type Steps } from './slices.js'

/** Where a listing goes on: the group's place in the registry, the cache's serial, and the slot. */
export type KeyCursor = readonly [group: number, serial: number, slot: number]

/** One page of a listing. */
export interface KeyPage {
  keys: KeyInfo[]
  /** Absent on the last page. */
  cursor: KeyCursor | undefined
}

/** How many entries in this process a rule would delete, dependents included. */
export function countMatches(rule: Rule): Promise<number> {
  return inSlices(count(rule))
}

/**
 * Up to `limit` keys that a rule names or, with `dependents`, that it takes only for what they were built from.
 * Entries that come or go between two pages may be missed.
 */
export function listKeys(rule: Rule, limit: number, from?: KeyCursor, dependents = false): Promise<KeyPage> {
  return inSlices(list(rule, limit, from ?? [0, 0, 1], dependents))
}

function* count(rule: Rule): Steps<number> {
  const plan = new DeletePlan(new Matcher(rule))
  let total = 0
  for (const { name, members } of plan.groups()) {
    for (const member of members) {
      const cache = member.cache.deref()
      const matcher = cache && plan.matcherFor(name, cache)
      if (cache !== undefined && matcher !== undefined) total += yield* cache.countMatches(matcher)
      yield
    }
  }
  return total
}

function* list(rule: Rule, limit: number, from: KeyCursor, dependents: boolean): Steps<KeyPage> {
  const [firstGroup, firstSerial, firstSlot] = from
  const named = new Matcher(rule)
  const plan = new DeletePlan(named.withReach(dependents ? 'dependents' : 'named'))
  const isWanted = ({ cache, key, tags, partition }: KeyInfo): boolean =>
    !dependents || !named.matchesSubject({ cache, key, tags, partition })
  const keys: KeyInfo[] = []
  for (const [place, group] of [...registry.groups.values()].entries()) {
    if (place < firstGroup) continue
    for (const { serial, cache: weak } of group.members) {
      const cache = place === firstGroup && serial < firstSerial ? undefined : weak.deref()
      const matcher = cache && plan.matcherFor(group.name, cache)
      if (cache === undefined || matcher === undefined) continue
      const slot = serial === firstSerial ? firstSlot : 1
      const next = yield* cache.listMatches(matcher, slot, limit, keys, isWanted)
      if (next !== 0) return { keys, cursor: [place, serial, next] }
      yield
    }
  }
  return { keys, cursor: undefined }
}
