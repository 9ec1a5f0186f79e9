// All that the kernel knows of the optional features. Each has a folder in features/, and features/index.ts joins them.
import type { Reader, SampleCounts } from '../process/index.js'
import type { Dependency, Matcher, Notes, Rule, Subject } from '../rules/index.js'
import type { EntryAddress } from '../store/address.js'
import type { Cost, Ledger } from '../store/ledger.js'
import type { Id } from '../store/policy.js'
import type { Metadata, Store } from '../store/store.js'
import type { LoadRequest } from './request.js'

/** A value and how it is to be stored, once all of the user's functions have had their say. */
export interface Entry<T = unknown> extends Metadata {
  /** What the store is to hold: the value itself, or a copy. */
  readonly value: T
  /** In milliseconds. At 0 or less, nothing is stored and the old entry goes. */
  ttl: number
  flags: number
  extras: Metadata['extras']
  cost: Cost | undefined
}

/** A cache's own change of its entries. */
export type Change = 'delete' | 'set' | 'refresh'

/** The features of a cache of type `C`. */
export interface Features<C> {
  readonly hits: HitWatcher<C>
  readonly reads: ReadWatcher<C>
  readonly checker: Checker<C>
  readonly weigher: Weigher<C>
  /** Comes before the first eviction, and then before one in every few. It may give the cache a `StoreWatcher`. */
  onEvictions(cache: C): void
  /** A rule is about to delete the entry in `slot`. */
  onSweep(cache: C, slot: number, matcher: Matcher): void
  /** Asked as a load begins. */
  guardFor(cache: C): Guard | undefined
}

/** Takes a closer look at some hits. */
export interface HitWatcher<C> {
  /** Whether it looks at any of this cache's. Entries then note when they were stored. */
  isWatching(cache: C): boolean
  /** Whether it wants the next hit. A yes stands until `onHit`. */
  isDue(cache: C): boolean
  onHit<T>(cache: C, request: LoadRequest<T>): void
}

/** What a caller does with a load that it joined: takes its result, joins or starts the next, or loads for itself. */
export type Verdict = 'take' | 'retry' | 'alone'

/** Asks the database for changes before a call gets an entry that has the flag `NEEDS_CHECK`, or another call's load. */
export interface Checker<C> {
  /** Whether a call that is being made now may have the entry at once. */
  isCurrent(cache: C, slot: number): boolean
  /** Whether the call may have the entry. A promise says that it has to wait, look again, and ask again. */
  check(cache: C, slot: number, request: object): boolean | Promise<unknown>
  /** The same for a call that has no entry, and is about to load. */
  checkBeforeLoad(cache: C, request: object): boolean | Promise<unknown>
  /** Gives what the call has to ask once the load has ended, if anything. */
  onJoin(load: Tracked, request: object): (() => Promise<Verdict>) | undefined
}

/** Hears of what comes into one store and leaves it. It hears of no hit. */
export interface StoreWatcher {
  readonly tally: { readonly counts: SampleCounts; readonly isWarm: boolean; reset(): void }
  onMiss(id: Id): void
  /** Comes when the entry is in the store, after the evictions that made room for it. */
  onWrite(store: Store, slot: number): void
  /** Comes while the entry is still in the store. `isFull` says that the number of entries is the reason. */
  onEvict(store: Store, slot: number, isFull: boolean): void
  onDelete(id: Id): void
  /** `keyStart` is how all keys of the cache start. */
  onDeleteMatching(matcher: Matcher, keyStart: string): void
  clear(): void
}

/** Limits a cache, and all caches together, by the cost of their entries. */
export interface Weigher<C> {
  newLedger(cache: C): Ledger
  /** Nothing if the cache has no such limit. It may run the user's code, as in a proxy. */
  costOf(
    cache: C,
    address: EntryAddress,
    entry: Pick<Entry, 'value' | 'ttl' | 'tags' | 'extras'>,
  ): Cost | undefined
  /** Whether the entry is over the limit by itself. */
  isTooLarge(cache: C, cost: Cost): boolean
  /** Whether there is room for the entry, in place of the one in `slot` if that is not 0. */
  fits(cache: C, cost: Cost, slot: number): boolean
  /** Makes room for the entry among all caches. It may evict from any of them, and the entry in `slot` too. */
  reserve(cache: C, id: Id, cost: Cost, slot: number): void
  /** A write is complete, so the hooks of other caches may hear of what `reserve` took. */
  flushHooks(): void
  /** Gives a cost to the entries that were stored without one. */
  weighAll(cache: C): void
}

/** Says whether a load's result may be stored. */
export type Guard = (result: Subject) => boolean

/** Tells running loads what their loaders read of other caches, and takes a cache's changes to those that read it. */
export interface ReadWatcher<C> {
  /** A call that may come from a loader was answered from the entry in `slot`. */
  onHit(cache: C, slot: number): void
  /** A call ran uncached. */
  onBypass(cache: C): void
  /** A call waits for the load. */
  onWait(cache: C, load: Tracked): void
  /** Asked as a load begins that may be stored. */
  trackerFor(cache: C, load: Tracked): Tracker | undefined
  /** What `enterLoader` is told of this cache. */
  callerName(cache: C): string | undefined
  /** Whether other processes lose their entries by this change, though the cache is not shared. */
  concernsFleet(cache: C, change: Change): boolean
  /** A change that leaves the entries of other caches in this group alone. */
  onLocalChange(cache: C, rule: Rule, isPublished: boolean): void
  /** The user is about to set this entry. */
  onSet(cache: C, entry: Entry): void
  /** A cache's own delete took entries. */
  onDeleted(cache: C): void
}

/** A load, as its tracker sees it. */
export interface Tracked {
  tracker: Tracker | undefined
  readonly request: EntryAddress
  readonly detached: boolean
  /** Absent for a synchronous load. */
  readonly ended: unknown
  detach(at?: number): void
  /** The load as others note it. `tags` are the result's, where it has told them. */
  asNote(tags: readonly string[] | undefined): Dependency
}

/** What one load has read, and the loads that read from it in turn. One that takes no notes lacks the optional methods. */
export interface Tracker extends Reader {
  /** Who hears of the loader's calls. Without it, those who hear of its caller's. */
  readonly scope: readonly Reader[] | undefined
  readonly waiters: Set<Reader>
  /** After a yes, the value may come from the tier, with notes that nobody here has seen. */
  mayAskTier?(): boolean
  /** Takes over the notes of a value from the tier. */
  inherit?(shared: Notes): void
  isMatchedBy?(matcher: Matcher): boolean
  /** The value or the error is there, and nothing more will be read. */
  onResult?(hasFailed: boolean): void
  /** Adds the notes to the result's entry, and what follows from them. */
  amend?(entry: Entry): void
  /** Hands all that the result rests on to the loads that wait. Says whether it may be stored. */
  conclude(own: Dependency, guard: Guard | undefined): boolean
  close(): void
}
