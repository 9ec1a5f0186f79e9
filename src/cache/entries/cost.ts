// What an entry counts for under `maxBytes`.
import { formatBytes } from '../options/index.js'
import type { EntryAddress } from '../store/address.js'
import { bytesAlone, type Cost } from '../store/byte-count.js'
import { labelBytes, slotBytes } from '../store/overhead.js'
import type { Id } from '../store/policy.js'
import type { Cache } from './cache.js'
import type { EntrySpec } from './entry-spec.js'

/** A `WeakValue` with its finalizer, and its WeakMap for each anchor. */
const WEAK_VALUE_BYTES = 320
const ANCHOR_BYTES = 200
/** The store's note of the buffers that an entry holds slices of. */
const BUFFER_LIST_BYTES = 140

/** The memory of a whole entry. Nothing if its value was not measured, as the cache has no `maxBytes`. */
export function costOf<T>(
  cache: Cache<T>,
  id: Id,
  key: string,
  { footprint, tags, extras }: EntrySpec,
  anchors: EntryAddress['anchors'],
): Cost | undefined {
  if (footprint === undefined) return undefined
  if (footprint.opaque && cache.maxSize === Infinity) {
    cache.warnOnce(
      'opaque',
      'maxBytes cannot see into functions or #private fields, so the cache may hold more than its limit. ' +
        'Store plain data, or add maxSize.',
    )
  }
  const weak = anchors === undefined ? 0 : WEAK_VALUE_BYTES + ANCHOR_BYTES * anchors.length
  const own = slotBytes(cache.settings.policy, id, key) + labelBytes(tags, extras) + weak
  const slices = footprint.buffers === undefined ? 0 : BUFFER_LIST_BYTES
  return { bytes: Math.ceil(footprint.bytes + own + slices), buffers: footprint.buffers }
}

/** Whether an entry is over the limit by itself. It warns of the first. */
export function isTooLarge<T>(cache: Cache<T>, cost: Cost): boolean {
  const { maxBytes } = cache
  if (bytesAlone(cost) <= maxBytes) return false
  cache.warnOnce(
    'maxBytes',
    `a value, with all that it refers to, is larger than maxBytes (${formatBytes(maxBytes)}), ` +
      'so it is not stored. Raise maxBytes, or store only the data that is needed.',
  )
  return true
}
