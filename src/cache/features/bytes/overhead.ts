// What a store takes for an entry beside its value, in bytes. Columns and tables have room to spare, which is included.
import type { Id } from '../../store/policy.js'
import type { Extras } from '../../store/store.js'
import { stringSize } from '../../values/index.js'

const SLOT = { lru: 170, adaptive: 225 }
const LIST = 56
/** A place in the index of tags or of dependencies. */
const LABEL = 96
const EXTRAS = 72
const DEPENDENCY = 64

/** The bytes of an entry's slot, id and key. */
export function slotBytes(policy: 'lru' | 'adaptive', id: Id, key: string): number {
  return SLOT[policy] + stringSize(key) + (typeof id === 'string' && id !== key ? stringSize(id) : 0)
}

/** The bytes of what rules can find an entry by, beside its key. */
export function labelBytes(tags: readonly string[] | undefined, extras: Extras | undefined): number {
  let bytes = tagBytes(tags)
  if (extras === undefined) return bytes
  bytes += EXTRAS + stringSize(extras.partition ?? '')
  for (const { key, tags } of extras.dependsOn ?? [])
    bytes += DEPENDENCY + LABEL + stringSize(key) + tagBytes(tags)
  return bytes
}

function tagBytes(tags: readonly string[] | undefined): number {
  if (tags === undefined || tags.length === 0) return 0
  return tags.reduce((sum, tag) => sum + LABEL + stringSize(tag), LIST)
}
