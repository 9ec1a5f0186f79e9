// `maxBytes`: what an entry counts for, and whether it fits.
import type { Cache } from '../../entries/cache.js'
import type { Weigher } from '../../entries/seams.js'
import { formatBytes } from '../../options/index.js'
import { maxBytesOf } from '../../process/index.js'
import { footprintOf } from '../../values/index.js'
import { ByteCount, bytesAlone } from './byte-count.js'
import { labelBytes, slotBytes } from './overhead.js'

/** A `WeakValue` with its finalizer, and its WeakMap for each anchor. */
const WEAK_VALUE_BYTES = 320
const ANCHOR_BYTES = 200
/** The store's note of the buffers that an entry holds slices of. */
const BUFFER_LIST_BYTES = 140

export const byteWeigher: Weigher<Cache<unknown>> = {
  newLedger: () => new ByteCount(),

  costOf(cache, { id, key, anchors }, { value, ttl, tags, extras }) {
    const maxBytes = maxBytesOf(cache.settings)
    if (maxBytes === Infinity || ttl <= 0) return undefined
    const { bytes, buffers, opaque } = footprintOf(value, maxBytes)
    if (opaque && cache.maxSize === Infinity) {
      cache.warnOnce(
        'opaque',
        'maxBytes cannot see into functions or #private fields, so the cache may hold more than its limit. ' +
          'Store plain data, or add maxSize.',
      )
    }
    const weak = anchors === undefined ? 0 : WEAK_VALUE_BYTES + ANCHOR_BYTES * anchors.length
    const own = slotBytes(cache.settings.policy, id, key) + labelBytes(tags, extras) + weak
    return { bytes: Math.ceil(bytes + own + (buffers === undefined ? 0 : BUFFER_LIST_BYTES)), buffers }
  },

  isTooLarge(cache, cost) {
    const maxBytes = maxBytesOf(cache.settings)
    if (bytesAlone(cost) <= maxBytes) return false
    cache.warnOnce(
      'maxBytes',
      `a value, with all that it refers to, is larger than maxBytes (${formatBytes(maxBytes)}), ` +
        'so it is not stored. Raise maxBytes, or store only the data that is needed.',
    )
    return true
  },

  fits: ({ store, settings }, cost, slot) =>
    (store.ledger?.totalWith(cost, slot) ?? 0) <= maxBytesOf(settings),
}
