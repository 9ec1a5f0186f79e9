import { indexOfPatterns, KEPT_START, labelsToSearch, type Matcher } from '../rules/index.js'
import { KeyIndex } from './key-index.js'
import type { Store } from './store.js'

/** A store of up to this many entries is searched whole, in one step. */
export const SMALL_STORE = 512

/** How many slots are handed out, or indexed, between two chances to pause. */
const STEP = 256

type Batches = Generator<readonly number[], void, void>

/**
 * Batches of slots that between them hold every entry that `matcher` matches, found the cheapest way.
 * They may hold others, free slots and repeats too. The store may change between two batches.
 */
export function* candidates(store: Store, matcher: Matcher): Batches {
  const { keys, patterns, reach } = matcher
  const byPattern = matcher.anyKey || patterns.length > 0
  const noteIndex = reach === 'named' ? undefined : store.noteIndex
  store.walks++
  try {
    if (noteIndex !== undefined) {
      if (byPattern) return yield* slotsFrom(store, 1)
      for (const label of labelsToSearch(matcher)) yield* inBatches(noteIndex.slotsOf(label))
    }
    if (reach === 'dependents') return
    const byStart = byPattern || (keys.size > 0 && !store.idsAreKeys)
    if (byStart && store.size <= SMALL_STORE) return yield store.policy.slots()
    if (byStart && !worthIndexing(store, matcher)) return yield* slotsFrom(store, 1)
    if (byStart) yield* fromKeyIndex(store, matcher)
    if (store.idsAreKeys) yield* inBatches(Array.from(keys, (key) => store.slots.get(key) ?? 0))
    for (const tag of matcher.tags) yield* inBatches(store.tagIndex?.slotsOf(tag) ?? [])
  } finally {
    store.walks--
  }
}

/** Every slot from `first` on, in order. */
export function* slotsFrom(store: Store, first: number): Batches {
  for (let slot = first; slot < store.end; ) {
    const batch: number[] = []
    while (batch.length < STEP && slot < store.end) batch.push(slot++)
    yield batch
  }
}

/** An index slows every later write, so a single search does not earn one; the second does. */
function worthIndexing(store: Store, matcher: Matcher): boolean {
  if (matcher.anyKey || matcher.patterns.some(({ head }) => head === '')) return false
  const { scanned } = store
  store.scanned = true
  return scanned
}

function* fromKeyIndex(store: Store, matcher: Matcher): Batches {
  const index = store.keyIndex ?? new KeyIndex((slot) => store.keyOf(slot))
  store.keyIndex = index
  // If the store is cleared meanwhile, it drops this index, and with it all that was to be found.
  while (store.keyIndex === index && index.builtUpTo < store.end) {
    const first = index.builtUpTo
    index.builtUpTo = Math.min(first + STEP, store.end)
    for (let slot = first; slot < index.builtUpTo; slot++) if (store.isLive(slot)) index.add(slot)
    yield []
  }
  index.builtUpTo = Infinity
  for (const head of indexOfPatterns(matcher.patterns).heads) {
    for (const slots of index.near(head.slice(0, KEPT_START), false)) yield* inBatches(slots)
  }
  if (store.idsAreKeys) return
  for (const key of matcher.keys) for (const slots of index.near(key, true)) yield* inBatches(slots)
}

function* inBatches(slots: Iterable<number>): Batches {
  let batch: number[] = []
  for (const slot of slots) {
    if (batch.push(slot) < STEP) continue
    yield batch
    batch = []
  }
  if (batch.length > 0) yield batch
}
