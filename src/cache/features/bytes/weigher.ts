// `maxBytes` and `maxTotalBytes`: what an entry counts for, and whether it fits.
import type { Cache } from '../../entries/cache.js'
import type { Weigher } from '../../entries/seams.js'
import { formatBytes } from '../../options/index.js'
import { budget, countsBytes, maxBytesOf, maxTotalBytes } from '../../process/index.js'
import { bytesAlone, Ledger } from '../../store/ledger.js'
import type { Id } from '../../store/policy.js'
import { footprintOf } from '../../values/index.js'
import { accountOf, ageOfBudget, book, flushHooks, reclaim } from './budget.js'
import { labelBytes, slotBytes } from './overhead.js'

/** A `WeakValue` with its finalizer, and its WeakMap for each anchor. */
const WEAK_VALUE_BYTES = 320
const ANCHOR_BYTES = 200
/** The store's note of the buffers that an entry holds slices of. */
const BUFFER_LIST_BYTES = 140

export const byteWeigher: Weigher<Cache<unknown>> = {
  newLedger(cache) {
    const account = accountOf(cache)
    return new Ledger((total) => book(account, total))
  },

  costOf(cache, { id, key, anchors }, { value, ttl, tags, extras }) {
    if (!countsBytes(cache.settings) || ttl <= 0) return undefined
    const { bytes, buffers, opaque } = footprintOf(value, limitOf(cache))
    if (opaque && cache.maxSize === Infinity) {
      cache.warnOnce(
        'opaque',
        `${optionOf(cache)} cannot see into functions or #private fields, so the cache may hold more than its limit. ` +
          'Store plain data, or add maxSize.',
      )
    }
    const weak = anchors === undefined ? 0 : WEAK_VALUE_BYTES + ANCHOR_BYTES * anchors.length
    const own = slotBytes(cache.settings.policy, id, key) + labelBytes(tags, extras) + weak
    return { bytes: Math.ceil(bytes + own + (buffers === undefined ? 0 : BUFFER_LIST_BYTES)), buffers }
  },

  isTooLarge(cache, cost) {
    const limit = limitOf(cache)
    if (bytesAlone(cost) <= limit) return false
    const option = optionOf(cache)
    cache.warnOnce(
      'maxBytes',
      `a value, with all that it refers to, is larger than ${option} (${formatBytes(limit)}), ` +
        `so it is not stored. Raise ${option}, or store only the data that is needed.`,
    )
    return true
  },

  fits: ({ store, settings }, cost, slot) =>
    (store.ledger?.totalWith(cost, slot) ?? 0) <= maxBytesOf(settings),

  reserve(cache, id, cost, slot) {
    const { ledger } = cache.store
    const account = accountOf(cache)
    const limit = maxTotalBytes()
    account.onWrite(id, cost.bytes, ageOfBudget())
    // Asked anew each time, since an eviction may take the entry in `slot`, or the last holder of a shared buffer.
    while (budget.bytes + (ledger ? ledger.totalWith(cost, slot) - ledger.total : bytesAlone(cost)) > limit)
      reclaim(cache, account)
  },

  flushHooks,

  weighAll(cache) {
    const { store } = cache
    for (const slot of store.policy.slots()) {
      if (!store.isLive(slot) || store.ledger?.costOf(slot).bytes) continue
      const address = { id: store.ids[slot] as Id, key: store.keyOf(slot) }
      const [tags, extras] = [store.tagIndex?.tagsOf(slot), store.extras?.[slot]]
      const cost = this.costOf(cache, address, { value: cache.stored(slot), ttl: Infinity, tags, extras })
      if (cost !== undefined) store.setCost(slot, cost)
    }
    while (budget.bytes > maxTotalBytes()) reclaim()
    flushHooks()
  },
}

/** The most that one entry may take. */
function limitOf({ settings }: Cache<unknown>): number {
  return Math.min(maxBytesOf(settings), maxTotalBytes())
}

/** The option that sets `limitOf`. */
function optionOf({ settings }: Cache<unknown>): string {
  return maxBytesOf(settings) <= maxTotalBytes() ? 'maxBytes' : 'maxTotalBytes'
}
