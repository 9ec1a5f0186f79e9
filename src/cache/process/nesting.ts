// Which caches' loaders call which others, by name. It says where a delete has to look for dependents, and
// with tracking off, where one would have had to.
import type { Dependency } from '../rules/index.js'
import { callContext } from './context.js'
import { fileGroup, fileUnder, startOf } from './group-index.js'
import { type Group, groupNamed, processWide } from './registry.js'
import { warnOnce } from './report.js'

/** For each cache, the caches whose loaders call it. */
type Links = Map<string, Set<string>>

/** No cache has this name. */
const ANY_CACHE = ''

const nesting = processWide('nesting', () => ({ tracked: new Map() as Links, untracked: new Map() as Links }))

/** Makes sure that the deletes which could match the dependency visit `outer`. */
export function addDependent(outer: Group, { cache, key, tags, unknown, source }: Dependency): void {
  fileUnder(nesting.tracked, cache, outer.name)
  if (source !== undefined) return
  const isVague = unknown === 'keys' && !key.includes(':')
  fileGroup(outer, isVague ? undefined : startOf(key), tags.length > 0 || unknown !== undefined)
}

/** A value that `outer` gets from the tier may be built from any cache and key, which is known only once it is there. */
export function addDependentOfAll(outer: Group): void {
  fileUnder(nesting.tracked, ANY_CACHE, outer.name)
  fileGroup(outer, undefined)
}

/** The caches that may hold something built from the cache of this name. */
export function dependentCaches(inner: string): string[] {
  return [...(nesting.tracked.get(inner) ?? []), ...(nesting.tracked.get(ANY_CACHE) ?? [])]
}

/** Notes a call to the cache `inner`, if it comes straight from the loader of a cache that does not track. */
export function noteUntrackedCall(inner: string): void {
  const { caller } = callContext
  if (caller !== undefined && caller !== inner) fileUnder(nesting.untracked, inner, caller)
}

/** Given the caches that a delete took entries from, warns once of each that is built from them and lost none. */
export function warnOfUntracked(deletedFrom: readonly string[]): void {
  for (const inner of deletedFrom) {
    for (const outer of nesting.untracked.get(inner) ?? []) {
      const group = groupNamed(outer)
      if (group.warned.has('untracked') || deletedFrom.includes(outer)) continue
      if (![...group.members].some((member) => member.cache.deref()?.mayMissDeletes?.())) continue
      const message =
        `its loader calls ${inner}, and a delete took entries from that cache but none from this one, ` +
        'which may now serve old data. Set "trackDependencies: true". If old data is fine here, set it to false on this cache.'
      warnOnce(group, 'untracked', message)
    }
  }
}
