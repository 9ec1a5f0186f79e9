import type { Dependency, Rule, Subject } from '../rules/index.js'

/** Where a value lives in the tier. */
export interface SharedAddress {
  /** The cache's name, which rules and messages use. */
  readonly cache: string
  /** The readable key, which rules match. It need not be unique. */
  readonly key: string
  /** Unique to the entry among all caches, and the same in every process. Of any length. */
  readonly id: string
  readonly partition?: string | undefined
}

/** A value on its way to or from the tier. */
export interface SharedEntry {
  readonly value: unknown
  /** The milliseconds left to live; Infinity for no limit. */
  readonly ttl: number
  readonly tags: readonly string[]
  readonly dependsOn?: readonly Dependency[] | undefined
}

/** The value of a `set`. */
export type SharedWrite = { readonly address: SharedAddress; readonly entry: SharedEntry }

/** One load's turn at the tier. The core ends each with one `fill` or `release`; a later call does nothing. */
export interface Claim {
  /**
   * A valid entry from the fleet, or `undefined` when this process is to run the loader, which it does
   * straight away. Never rejects.
   */
  readonly found: Promise<SharedEntry | undefined>
  /** The loaded value was committed. Must be serialized before this returns, as callers may change it. */
  fill(entry: SharedEntry): void
  /** There is nothing to store. Comes early when a delete detaches the load; `found` then stops waiting. */
  release(): void
}

/** How far a rule got. */
export interface Delivery {
  /** Whether the tier took the rule. If not, it holds in this process and is retried. */
  readonly published: boolean
  /** The processes that have applied it, this one included. */
  readonly confirmed: number
  /** The processes on the roster that have not said so. At least 1 if there may be others, unknown. */
  readonly pending: number
}

/** The tier's state, for metrics and operators. Counts only go up. */
export interface TierStatus {
  readonly connected: boolean
  readonly namespace: string
  /** This process's name on the roster. */
  readonly process: string
  /** The processes on the roster when it was last seen, this one included. */
  readonly processes: number
  readonly hits: number
  readonly misses: number
  readonly errors: number
  /** Shared values that were dropped before their TTL, as more rules came after them than the log keeps. */
  readonly outOfReach?: number
  /** Rules of this process that the tier has not taken yet. */
  readonly queuedRules: number
  /** How far invalidation is behind, in milliseconds: about 0 while rules flow in both directions. */
  readonly lagMs: number
}

/** What the core does for a tier. */
export interface TierHost {
  /** Applies another process's rule to memory and running loads. The empty rule drops everything. */
  apply(rule: Rule): Promise<number>
}

/** Joins the caches of many processes. `redisTier` makes one. No method throws or rejects but `open`. */
export interface Tier {
  /**
   * Until this `Date.now()` the fleet still waits for this process. After it, caches serve nothing older
   * than `disconnectedTtl`. Both are read on each hit, so both are plain fields.
   */
  readonly trustedUntil: number
  readonly disconnectedTtl: number
  /** Resolves once connected, or after a short wait if the fleet is out of reach. May follow `close`. */
  open(host: TierHost): Promise<void>
  close(): Promise<void>
  /** `onWait` is called if `found` has to wait for another process's load. */
  claim(address: SharedAddress, onWait?: () => void): Claim
  /** Sends a rule that this process has begun to apply, and with it the value of a `set`. */
  publish(rule: Rule, write?: SharedWrite): Promise<Delivery>
  /** Whether another process may have deleted the subject in the last `ms`, even before this one started. */
  wasDeleted?(subject: Subject, ms: number): boolean
  status(): TierStatus
}
