import { labelsOfNotes, type Matcher, type Notes, takesEntry } from '../rules/index.js'
import { COPIED, WEAK } from '../values/index.js'
import { Adaptive } from './adaptive.js'
import { extend, extendArray, NO_BYTES, sized } from './columns.js'
import { Expiry } from './expiry.js'
import type { KeyIndex } from './key-index.js'
import { Labels, TagIndex } from './labels.js'
import type { Cost, Ledger } from './ledger.js'
import type { Id, Policy } from './policy.js'
import { SlotList } from './slot-list.js'
import { SlotTable } from './slot-table.js'
import { SPLIT_AT } from './table.js'

/** What is kept for an entry beside its id, key, value and deadline. */
export interface Metadata {
  /** How the value is kept and handed out. See values.ts. */
  readonly flags: number
  readonly weight: number
  readonly tags: readonly string[] | undefined
  readonly extras?: Extras | undefined
  /** Only for an entry that the ledger counts. */
  readonly cost?: Cost | undefined
}

/** What few entries have. Each write has an object of its own. */
export interface Extras extends Notes {
  readonly storedAt?: number | undefined
  /** When a stale entry's loader, which has been failing, may be tried again. */
  backoff?: { readonly failures: number; readonly retryAt: number }
}

const FIRST_CAPACITY = 4
/** Below this, giving memory back is not worth the work. */
const COMPACT_FROM = 1024
/** The most entries that a write moves to give memory back. */
const COMPACT_PER_WRITE = 8192

/**
 * The entries of one cache. An entry is a slot: one index into several columns, most of them typed arrays.
 * That takes less memory than an object for each entry, and gives the collector less to trace.
 *
 * Slot 0 means "none". A slot is live exactly when `ids` has something there; it is then in `slots`, in
 * the policy, and in each index that exists. A free slot's value is the number of the next free slot.
 * Columns for expiry, weights, costs, tags and extras exist only once an entry has needed them.
 *
 * The store has no limits, clock, counters or hooks; those are the cache's.
 */
export class Store {
  slots: Map<Id, number> | SlotTable = new Map()
  ids: (Id | undefined)[] = []
  values: unknown[] = []
  flags = NO_BYTES
  policy: Policy
  expiry: Expiry | undefined = undefined
  tagIndex: TagIndex | undefined = undefined
  keyIndex: KeyIndex | undefined = undefined
  /** Finds entries by their notes. */
  noteIndex: Labels | undefined = undefined
  extras: (Extras | undefined)[] | undefined = undefined
  ledger: Ledger | undefined = undefined
  size = 0
  weight = 0
  /** Whether any value has been stored that a read has to copy or unwrap. */
  hasSpecialValues = false
  /** Whether any entry has had a partition. */
  hasPartitions = false
  /** One past the highest slot ever used. */
  end = 1
  /** How many paused walks hold slot numbers. */
  walks = 0
  /** Whether a search by the start of a key has had to go through all slots. */
  scanned = false
  private keys: (string | undefined)[] | undefined = undefined
  private weights: Float64Array | undefined = undefined
  private free = 0

  constructor(
    private readonly policyName: 'lru' | 'adaptive',
    /** Whether each id is the entry's key, so that keys need no column. */
    readonly idsAreKeys: boolean,
    private readonly newLedger?: () => Ledger,
  ) {
    this.policy = policyName === 'adaptive' ? new Adaptive() : new SlotList()
  }

  /** Whether the deadline of any entry is before `now`. */
  hasExpired(now: number): boolean {
    const { expiry } = this
    return expiry !== undefined && expiry.deadlines[expiry.first] < now
  }

  isLive(slot: number): boolean {
    return this.ids[slot] !== undefined
  }

  keyOf(slot: number): string {
    return (this.keys ?? this.ids)[slot] as string
  }

  deadlineOf(slot: number): number {
    return this.expiry === undefined ? Infinity : this.expiry.deadlines[slot]
  }

  weightOf(slot: number): number {
    return this.weights === undefined ? 0 : this.weights[slot]
  }

  /** Whether it is worth looking for the matcher's entries, given how all keys start. */
  mayMatch(matcher: Matcher, keyStart: string): boolean {
    if (this.size === 0) return false
    const byTag = matcher.tags.size > 0 && this.tagIndex !== undefined
    return byTag || this.noteIndex !== undefined || matcher.mayMatchKeysFrom(keyStart)
  }

  /** Whether `slot` is live and the matcher's. */
  matches(slot: number, matcher: Matcher): boolean {
    return (
      this.isLive(slot) &&
      takesEntry(matcher, this.keyOf(slot), this.tagIndex?.tagsOf(slot), this.extras?.[slot])
    )
  }

  /** Adds an entry whose id is new. `maxSize` keeps the columns from growing further than can be used. */
  add(id: Id, key: string, value: unknown, metadata: Metadata, deadline: number, maxSize: number): number {
    let slot = this.free
    if (slot !== 0) this.free = this.values[slot] as number
    else {
      slot = this.end++
      if (slot >= this.ids.length) this.grow(Math.min(Math.max(2 * slot, FIRST_CAPACITY), maxSize + 1))
    }
    this.link(slot, id, key)
    if (++this.size === SPLIT_AT && this.slots instanceof Map) this.slots = new SlotTable(this)
    this.fill(slot, value, metadata, deadline)
    return slot
  }

  replace(slot: number, value: unknown, metadata: Metadata, deadline: number): void {
    this.removeDetails(slot)
    this.fill(slot, value, metadata, deadline)
    this.policy.touch(slot)
  }

  /** `remove` and then `add`, in the same slot. */
  reuse(slot: number, id: Id, key: string, value: unknown, metadata: Metadata, deadline: number): void {
    this.unlink(slot)
    this.link(slot, id, key)
    this.fill(slot, value, metadata, deadline)
  }

  remove(slot: number): void {
    this.size--
    this.unlink(slot)
    this.expiry?.remove(slot)
    this.ids[slot] = undefined
    if (this.keys !== undefined) this.keys[slot] = undefined
    this.values[slot] = this.free
    this.free = slot
  }

  clear(): void {
    const { walks, scanned } = this
    this.ledger?.close()
    Object.assign(this, new Store(this.policyName, this.idsAreKeys, this.newLedger), { walks, scanned })
  }

  /** Gives memory back once most slots are free. Entries get new slots, and the key index is dropped. */
  compact(): void {
    const capacity = this.ids.length
    if (8 * this.size > capacity || capacity < COMPACT_FROM || this.walks > 0) return
    const old = Object.assign(new Store(this.policyName, this.idsAreKeys), this)
    this.clear()
    for (const slot of old.policy.slots()) {
      const metadata: Metadata = {
        flags: old.flags[slot],
        weight: old.weightOf(slot),
        tags: old.tagIndex?.tagsOf(slot),
        extras: old.extras?.[slot],
        cost: old.ledger?.costOf(slot),
      }
      this.add(
        old.ids[slot] as Id,
        old.keyOf(slot),
        old.values[slot],
        metadata,
        old.deadlineOf(slot),
        capacity,
      )
    }
  }

  /** `compact`, if a write can afford it. */
  compactIfQuick(): void {
    if (this.size <= COMPACT_PER_WRITE) this.compact()
  }

  setDeadline(slot: number, deadline: number): void {
    if (this.expiry === undefined && deadline !== Infinity) this.expiry = sized(new Expiry(), this.ids.length)
    this.expiry?.set(slot, deadline)
  }

  /** The entry's extras, which are made if it has none. */
  extrasOf(slot: number): Extras {
    if (this.extras?.[slot] === undefined) this.setExtras(slot, {})
    return this.extras?.[slot] as Extras
  }

  /** For a slot that has none. */
  setCost(slot: number, cost: Cost): void {
    if (this.newLedger === undefined) return
    this.ledger ??= sized(this.newLedger(), this.ids.length)
    this.ledger.add(slot, cost)
  }

  private link(slot: number, id: Id, key: string): void {
    this.ids[slot] = id
    this.slots.set(id, slot)
    if (this.keys !== undefined) this.keys[slot] = key
    this.keyIndex?.add(slot)
    this.policy.add(slot, id)
  }

  private unlink(slot: number): void {
    this.slots.delete(this.ids[slot] as Id)
    this.keyIndex?.remove(slot)
    this.policy.remove(slot)
    this.removeDetails(slot)
  }

  private fill(slot: number, value: unknown, metadata: Metadata, deadline: number): void {
    const { flags, weight, tags, extras, cost } = metadata
    this.values[slot] = value
    this.flags[slot] = flags
    if (flags & (COPIED | WEAK)) this.hasSpecialValues = true
    this.setDeadline(slot, deadline)
    if (weight !== 0) this.setWeight(slot, weight)
    if (tags !== undefined && tags.length > 0) this.setTags(slot, tags)
    if (extras !== undefined) this.setExtras(slot, extras)
    if (cost !== undefined) this.setCost(slot, cost)
  }

  private removeDetails(slot: number): void {
    if (this.weights !== undefined) this.setWeight(slot, 0)
    this.tagIndex?.set(slot, undefined)
    if (this.extras !== undefined) this.setExtras(slot, undefined)
    this.ledger?.remove(slot)
  }

  private setWeight(slot: number, weight: number): void {
    this.weights ??= new Float64Array(this.ids.length)
    // Fractions leave rounding errors behind, which must not outlast the entries.
    this.weight = this.size === 0 ? 0 : this.weight - this.weights[slot] + weight
    this.weights[slot] = weight
  }

  private setTags(slot: number, tags: readonly string[]): void {
    this.tagIndex ??= sized(new TagIndex(), this.ids.length)
    this.tagIndex.set(slot, tags)
  }

  private setExtras(slot: number, extras: Extras | undefined): void {
    this.extras ??= new Array(this.ids.length)
    const labels = labelsOfNotes(extras)
    if (labels.length > 0) this.noteIndex ??= new Labels()
    this.noteIndex?.refile(slot, labelsOfNotes(this.extras[slot]), labels)
    this.extras[slot] = extras
    this.hasPartitions ||= extras?.partition !== undefined
  }

  private grow(capacity: number): void {
    this.ids = extendArray(this.ids, capacity)
    this.values = extendArray(this.values, capacity)
    this.flags = extend(this.flags, capacity)
    if (!this.idsAreKeys) this.keys = extendArray(this.keys ?? [], capacity)
    if (this.weights !== undefined) this.weights = extend(this.weights, capacity)
    if (this.extras !== undefined) this.extras = extendArray(this.extras, capacity)
    this.policy.grow(capacity)
    this.expiry?.grow(capacity)
    this.tagIndex?.grow(capacity)
    this.ledger?.grow(capacity)
  }
}
