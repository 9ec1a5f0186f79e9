// All that the hook knows of the inside of `pg` 8.

/** A database on a server, as `pg` resolves a client's config: `client.host`, `client.port` and `client.database`. */
export interface DatabaseAddress {
  readonly host: string
  readonly port: number
  readonly database: string
}

/** A row as the server sent it, before any type parser. */
export type RawRow = readonly (string | null)[]

/** What `client.query` puts in its queue: a `pg.Query`, or the caller's own object, such as a cursor. */
export interface PgQuery {
  readonly text?: unknown
  readonly name?: string
  readonly values?: unknown
  /** Type parsers, or else the types of the parameters. */
  readonly types?: unknown
  readonly binary?: boolean
  readonly callback?: unknown
  /** Only a `pg.Query` has it. */
  readonly requiresPreparation?: unknown
  submit(connection: unknown): unknown
  handleDataRow?(message: { fields: RawRow }): void
  handleCommandComplete?(message: { text: string }, connection: unknown): void
  handleReadyForQuery?(connection: unknown): void
  handleError?(error: unknown, connection: unknown): void
}

export interface PgClient extends DatabaseAddress {
  /** `pg.native` has none. */
  readonly connection?: {
    readonly parsedStatements: Readonly<Record<string, string | undefined>>
    prependListener(event: 'readyForQuery', listener: (message: { status: string }) => void): void
  }
  readonly _queryQueue?: readonly PgQuery[]
  /** The queue's name in older versions. */
  readonly queryQueue?: readonly PgQuery[]
  /** `query` calls it as soon as it has added to the queue. */
  _pulseQueryQueue(...args: unknown[]): unknown
}

export interface PgPool {
  connect(callback?: (...args: unknown[]) => unknown): unknown
  _acquireClient: unknown
}
