import type { Limits, LoadOutcome } from '../options/index.js'
import type { Matcher } from '../rules/index.js'
import { addCounters, Counters } from './counters.js'
import type { Steps } from './slices.js'

/** One entry as operators see it. It never holds the value. */
export interface KeyInfo {
  cache: string
  key: string
  /** The time left in milliseconds: `null` for no limit, 0 for an entry kept only for stale serving. */
  ttlMs: number | null
  tags: readonly string[]
  partition?: string
  /** What it was built from. A key that ends in `*` stands for all that start so. */
  dependsOn?: { cache: string; key: string }[]
  /** What it has read of sources: tables and columns, and no values. */
  reads?: { source: string; read: string }[]
}

/** What a sample of evicted keys has found since the counters were last reset. */
export interface SampleCounts {
  /** How many entries the cache holds when it evicts. */
  readonly capacity: number
  readonly evictions: number
  /** For each of `SIZING_FACTORS`, how many misses would have been hits. */
  readonly saved: readonly number[]
}

/** What a cache holds and is doing now. Limits are Infinity where there is none. */
export interface Gauges {
  size: number
  weight: number
  maxSize: number
  maxWeight: number
  /** 0 or absent for a cache that counts no bytes. */
  bytes?: number
  maxBytes?: number
  sample?: SampleCounts | undefined
  loadsInFlight: number
  /** In milliseconds since the epoch; `null` before the first call. */
  lastAccess: number | null
}

/** All that the registry asks of a cache, which may come from another copy of this package. */
export interface RegisteredCache {
  readonly counters: Counters
  gauges(): Gauges
  /** Begins each of `registry.deletions` that this cache has not seen. */
  catchUp(): void
  /** Hides the matches and detaches their loads at once. Gives how many went, or the rest of the work. */
  beginDelete(matcher: Matcher): number | Steps<number>
  countMatches(matcher: Matcher): Steps<number>
  /** Adds matches from position `from` on, until `into` has `limit`. Gives where to go on, or 0 at the end. */
  listMatches(
    matcher: Matcher,
    from: number,
    limit: number,
    into: KeyInfo[],
    isWanted?: (info: KeyInfo) => boolean,
  ): Steps<number>
  /** The `MemoryCache` that `listCaches` shows. */
  facade(): unknown
  /** Whether an entry or a load of it may depend on another entry. */
  hasDependents?(): boolean
  /** Whether it has entries, and nobody has said if it should track their dependencies. */
  mayMissDeletes?(): boolean
  /** Tracking has come on for the process: what was loaded before has no notes, and has to go. */
  dropUntracked?(): void
  /** The same for a source that has been attached. */
  dropUnfollowed?(): void
  /** Removes the entries that have all of these flags. With none, that is every entry. */
  dropFlagged?(flags: number): void
  /** A source has been detached, and the running loads may have queried it unseen since. */
  detachLoads?(): void
  /** `maxTotalBytes` has changed: the entries have to be counted, and to fit. */
  joinBudget?(): void
}

/** A rule that has yet to reach some caches. */
export interface PendingDeletion {
  readonly serial: number
  beginIn(name: string, cache: RegisteredCache): void
}

/** A cache in its group. The counters outlive it. */
export interface Member {
  /** Rises with each cache that is registered. */
  readonly serial: number
  readonly group: Group
  readonly cache: WeakRef<RegisteredCache>
  readonly counters: Counters
}

/** The caches of one name: one for a `MemoryCache`, one for each instance of a decorated class. */
export interface Group {
  readonly name: string
  readonly members: Set<Member>
  /** What collected caches had counted. */
  readonly collected: Counters
  /** What `resetStats` took out. Metrics add it back, as their counters may not go down. */
  readonly reset: Counters
  /** The topics of the warnings already given. */
  readonly warned: Set<string>
  /** What group-index.ts has filed it under. */
  starts?: Set<string | undefined>
}

/** Something that went wrong and that no caller was told of. */
export interface Report {
  readonly level: 'warn' | 'error'
  readonly message: string
  readonly cache?: string | undefined
  readonly error?: unknown
}

/** Follows all caches of the process. The plugin logs and measures through one. */
export interface Observer {
  onReport?(report: Report): void
  onLoad?(cache: string, durationMs: number, outcome: LoadOutcome): void
}

interface Registry {
  readonly groups: Map<string, Group>
  readonly finalizer: FinalizationRegistry<Member>
  readonly observers: Set<Observer>
  /** Counts caches and deletions, and so tells which came first. */
  serial: number
  /** How much of that was counted by `nextSerial`, which older copies of the package do not have. */
  ownSerials?: number
  /** Oldest first. Absent nearly always, which is what a lookup checks. */
  deletions: readonly PendingDeletion[] | undefined
  /** The `defaults` of the open apps, newest first. */
  defaults: readonly Limits[]
  /** These two are tier/attach.ts's. */
  tier: unknown
  tierUses: number
}

/** The one value of this name in the process, whichever copy of the package asks first. */
export function processWide<V>(name: string, create: () => V): V {
  const home = globalThis as unknown as Record<symbol, V>
  const key = Symbol.for(`fastify-memo.${name}`)
  if (!(key in home)) Object.defineProperty(home, key, { value: create() })
  return home[key]
}

export const registry: Registry = processWide<Registry>('registry', () => ({
  groups: new Map(),
  finalizer: new FinalizationRegistry<Member>((member) => {
    member.group.members.delete(member)
    addCounters(member.group.collected, member.counters)
  }),
  observers: new Set(),
  serial: 0,
  ownSerials: 0,
  deletions: undefined,
  defaults: [],
  tier: undefined,
  tierUses: 0,
}))

export function nextSerial(): number {
  registry.ownSerials = (registry.ownSerials ?? 0) + 1
  return ++registry.serial
}

/** Whether an older copy of the package has been at work in this process. */
export function hasOlderCopy(): boolean {
  return registry.serial !== registry.ownSerials
}

/** A group stays for the life of the process, since its name is a series in the metrics. */
export function groupNamed(name: string): Group {
  let group = registry.groups.get(name)
  if (group === undefined) {
    group = { name, members: new Set(), collected: new Counters(), reset: new Counters(), warned: new Set() }
    registry.groups.set(name, group)
  }
  return group
}

export function register(name: string, cache: RegisteredCache): Group {
  const group = groupNamed(name)
  const member = { serial: nextSerial(), group, cache: new WeakRef(cache), counters: cache.counters }
  group.members.add(member)
  registry.finalizer.register(cache, member)
  return group
}

/** The members of the group called `name`, or of all groups, in a fixed order. */
export function* members(name?: string): Generator<Member, void, void> {
  const groups = name === undefined ? registry.groups.values() : [registry.groups.get(name)]
  for (const group of groups) if (group !== undefined) yield* group.members
}

/** Lets `observer` follow all caches, until the returned function is called. */
export function observe(observer: Observer): () => void {
  registry.observers.add(observer)
  return () => void registry.observers.delete(observer)
}
