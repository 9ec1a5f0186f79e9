// What a load has read: the queries that it makes through `pg` become notes, and changed rows become what deletes them.
import type { Change, SourceHost } from '../../cache/features/source/index.js'

/** A database on a server, as `pg` resolves a client's config: `client.host`, `client.port` and `client.database`. */
export interface DatabaseAddress {
  readonly host: string
  readonly port: number
  readonly database: string
}

/** Runs one statement, without parameters, on the source's own connection. */
export type CatalogQuery = (sql: string) => Promise<{ readonly rows: readonly unknown[] }>

/** What a `ReadTracker` needs from its source. */
export interface ReadTrackerOptions {
  readonly host: SourceHost
  readonly address: DatabaseAddress
  /** Why nothing that reads this database may be stored now, with the remedy. */
  problem(): string | undefined
  /** This process has completed a statement that may write, or a commit. Its caller has not seen the result yet. */
  onWrite(): void
  /** This process has completed a statement that may change the schema, or committed one. `onWrite` is called too. */
  onSchemaChange(): void
}

/** Follows the queries that this process sends to one database. */
export class ReadTracker {
  constructor(readonly options: ReadTrackerOptions) {}

  /** Loads `pg` and `libpg-query`, and hooks `pg`. Rejects with the remedy if one is missing. May follow `close`. */
  async open(): Promise<void> {}

  /** Stops following queries. */
  close(): void {}

  /** Leaves out the queries of a `pg` client: the source's own are neither reads nor writes. */
  ignore(_client: object): void {}

  /**
   * Reads the definitions of tables, views and functions, in one statement. Until it has, no load is stored.
   * Resolves to what has changed since the last time: tables, as `Change.table` names them, or everything.
   * The caller deletes what read them.
   */
  async loadCatalog(_query: CatalogQuery): Promise<readonly string[] | 'everything'> {
    return 'everything'
  }

  /** What the core has to delete for these changed rows. */
  toChanges(_rowChanges: readonly unknown[]): Change[] {
    return []
  }
}
