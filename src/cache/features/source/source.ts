// What a source implements, and what the core does for one. There is no SQL on this side.
//
// A source speaks of tables and labels. A read and a change meet if they have a label in common, or if they are of one
// table and either has no labels. What a label stands for, such as "the user whose id is 42", is the source's own matter.

/** What one query has read of one table. */
export interface Read {
  readonly table: string
  /** Only a change with one of these matters. Without them, any change of the table does. */
  readonly labels?: readonly string[] | undefined
  /** How operators see the read, such as `articles (slug, title) by slug`. It holds no value. */
  readonly description?: string | undefined
  /** The table shows each user other rows, so an entry without a partition must not be built from this one. */
  readonly needsPartition?: boolean | undefined
}

/** What has changed in one table. */
export interface Change {
  readonly table: string
  /** Without them, all that read the table is deleted. */
  readonly labels?: readonly string[] | undefined
}

/** The load that a query is made for. Calls that come after the load has ended do nothing. */
export interface QueryingLoad {
  /** The name of its cache, for figures. */
  readonly cache: string
  /** When it began, on `performance.now()`. */
  readonly startedAt: number
  /** Whether its entry is kept in a partition, as one that reads a table with row-level security has to be. */
  readonly isPartitioned: boolean
  /** It may come after the query has answered: the read is judged by all changes since `SourceHost.currentLoad`. */
  note(read: Read): void
  /** A query has been sent. If the load ends before the returned function is called, its result is not stored. */
  awaitsQuery?(): () => void
  /**
   * The result is not stored. The cache warns once for each `topic`, with `message` as the cause and the remedy.
   * The topic `source` says that the cause is an outage, which will pass.
   */
  refuse(topic: string, message: string): void
  /** The result is neither stored nor given to any caller but the first, as after a query in an older transaction. */
  keepPrivate(): void
}

/** What the core does for a source. */
export interface SourceHost {
  /** The load that the running code works for, if its cache follows sources. Ask when the query is made. */
  currentLoad(): QueryingLoad | undefined
  /** Deletes what the changes outdate. That holds at once, though the entries may go over several turns. */
  apply(changes: readonly Change[]): void
  /** Deletes all that has read this source. */
  dropAll(): void
}

/** A source's state, for metrics and operators. Counts only go up. */
export interface SourceStatus {
  readonly name: string
  /** Whether its last check succeeded, so that what reads it can be stored. */
  readonly following: boolean
  /** If it is not following: the cause and the remedy. */
  readonly problem?: string | undefined
  readonly checks: number
  readonly failedChecks: number
  /** The changes that it has applied. */
  readonly changes: number
}

/** A query of a cache's loads that cannot be followed, or that depends on all rows of a table. It holds no value. */
export interface QueryFinding {
  readonly cache: string
  /** Its text, with `?` for each value that was written into it. Empty where that is not known. */
  readonly statement: string
  /** If it cannot be followed: the cause and the remedy. */
  readonly refusal: string | undefined
  /** The tables of which any row matters. `*` is every table. */
  readonly wholeTables: readonly { readonly table: string; readonly reason: string }[]
  /** How often loads have run it. */
  readonly count: number
}

/** A database that tells the caches what to delete. `postgresSource` makes one. No method throws or rejects but `open`. */
export interface Source {
  /** Tells it from the process's other sources, and is shown to operators. It holds no password. */
  readonly name: string
  /** Resolves once it follows the database, or has failed to and has said why. May follow `close`. */
  open(host: SourceHost): Promise<void>
  close(): Promise<void>
  /**
   * Whether every change that a call has to see is applied. The call was made at `calledAt`, on `performance.now()`,
   * or without it is being made now. It is asked at each hit on an entry that has read this source.
   */
  isCurrent(calledAt?: number): boolean
  /** Whether this process has written since the last check began. */
  hasUncheckedWrite?(): boolean
  /** Applies the changes that such a call has to see. Resolves to `false` if that cannot be done in time. */
  check(calledAt: number): Promise<boolean>
  status(): SourceStatus
  findings?(): readonly QueryFinding[]
}
