import { Matcher, type Rule } from '../rules/index.js'
import { type KeyInfo, members, registry } from './registry.js'
import { inSlices, type Steps } from './slices.js'

/** Where a listing goes on: the group's place in the registry, the cache's serial, and the slot. */
export type KeyCursor = readonly [group: number, serial: number, slot: number]

/** One page of a listing. */
export interface KeyPage {
  keys: KeyInfo[]
  /** Absent on the last page. */
  cursor: KeyCursor | undefined
}

/** How many entries in this process a rule would delete. */
export function countMatches(rule: Rule): Promise<number> {
  return inSlices(count(rule))
}

/** Up to `limit` keys that a rule matches. Entries that come or go between two pages may be missed. */
export function listKeys(rule: Rule, limit: number, cursor: KeyCursor = [0, 0, 1]): Promise<KeyPage> {
  return inSlices(list(rule, limit, cursor))
}

function* count(rule: Rule): Steps<number> {
  const matcher = new Matcher(rule)
  let total = 0
  for (const member of members(rule.cache)) {
    const cache = member.cache.deref()
    if (cache !== undefined) total += yield* cache.countMatches(matcher)
    yield
  }
  return total
}

function* list(rule: Rule, limit: number, [firstGroup, firstSerial, firstSlot]: KeyCursor): Steps<KeyPage> {
  const matcher = new Matcher(rule)
  const keys: KeyInfo[] = []
  for (const [place, group] of [...registry.groups.values()].entries()) {
    if (place < firstGroup || (rule.cache !== undefined && rule.cache !== group.name)) continue
    for (const { serial, cache: weak } of group.members) {
      const cache = place === firstGroup && serial < firstSerial ? undefined : weak.deref()
      if (cache === undefined) continue
      const next = yield* cache.listMatches(matcher, serial === firstSerial ? firstSlot : 1, limit, keys)
      if (next !== 0) return { keys, cursor: [place, serial, next] }
      yield
    }
  }
  return { keys, cursor: undefined }
}
