// Which caches of a name keep a sample of their evicted keys, so that all together stay under 1 MB.
import type { Cache } from '../../entries/cache.js'
import { type Group, hasBudget, maxBytesOf, maxTotalBytes, registry } from '../../process/index.js'
import { GhostSample } from './ghost-sample.js'

/** The bytes of each sample. Most names have one cache, which gets the first. */
const BUDGETS = [580_000, 60_000, 60_000, 60_000]
/** Under `maxBytes`, a sample takes no more than this share beside the entries, or else the least that is of use. */
const SHARE_OF_MAX_BYTES = 1 / 12
const LEAST_BUDGET = 56_000
/** A cache takes the sample of one that has evicted this many times less. */
const TAKEOVER = 4

type Holder = Pick<Cache<unknown>, 'watcher' | 'counters'>

const holders = new WeakMap<Group, WeakRef<Holder>[]>()

/** Gives a named cache a sample, if one is free or another cache makes much less use of its own. */
export function offerSample<T>(cache: Cache<T>): void {
  const { group, counters } = cache
  if (group === undefined || cache.watcher !== undefined) return
  const refs = holders.get(group) ?? []
  holders.set(group, refs)
  const uses = BUDGETS.map((_, place) => refs[place]?.deref()?.counters.evictions ?? -1)
  const least = Math.min(...uses)
  if (counters.evictions <= TAKEOVER * least) return
  const place = uses.indexOf(least)
  const previous = refs[place]?.deref()
  if (previous !== undefined) previous.watcher = undefined
  refs[place] = new WeakRef(cache)
  const equalShare = hasBudget() ? maxTotalBytes() / registry.groups.size : Infinity
  const budget = Math.min(
    BUDGETS[place],
    Math.max(LEAST_BUDGET, SHARE_OF_MAX_BYTES * Math.min(maxBytesOf(cache.settings), equalShare)),
  )
  cache.watcher = new GhostSample(cache.settings.policy, budget)
}
