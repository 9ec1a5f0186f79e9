// One check: reads the log, looks at the schema when that is due, and deletes what has changed.

import type { SourceHost } from '../../cache/features/source/index.js'
import { clock } from '../../cache/process/index.js'
import type { Lookup } from '../labels/lookup.js'
import type { ReadTracker } from '../reads/index.js'
import type { RowChange } from '../row-change.js'
import type { Connection } from './connection.js'
import { type Cursor, type LogPage, readLog, toRowChange } from './cursor.js'
import {
  alteredTables,
  CATALOG_SETTINGS,
  readSchemaVersions,
  type SchemaVersions,
} from './schema-versions.js'

/** How often a busy process looks at the schema. A little under the second that is promised. */
export const SCHEMA_INTERVAL_MS = 800

/** Behind a pooler, checks meet many of the server's processes. */
const MAX_KNOWN_BACKENDS = 1000

/** Recovery from a crash resets the statistics. It can lose commits, and leaves the server's start time as it was. */
const LAST_RECOVERY = `select pg_catalog.json_build_array(
  extract(epoch from pg_catalog.pg_stat_get_bgwriter_stat_reset_time())::text)`

/** How far a process has followed one run of one server. */
interface Position {
  readonly server: string
  readonly recovery: string
  readonly cursor: Cursor
  readonly schema: SchemaVersions
  /** When the schema was read, on `clock.now()`, and the cursor of that time. */
  readonly lookedAt: number
  readonly lookedFrom: Cursor
}

const isSame = (a: Cursor, b: Cursor): boolean => a.next === b.next && a.open === b.open

const wholeTable = (table: number): RowChange => ({ table, columns: undefined, rows: [] })

const changesIn = ({ rows }: LogPage, { relations }: SchemaVersions): RowChange[] =>
  rows.map((row) => toRowChange(row, relations.get(row[0])?.columns))

export class Follower {
  /** It moves only once all of a check has succeeded, so a check that fails is simply made again. */
  private position: Position | undefined = undefined
  /** Processes of the server that are known to have started after its last recovery. */
  private readonly backends = new Set<number>()
  private ownSchemaChangeAt = -Infinity

  constructor(
    private readonly connection: Connection,
    private readonly host: SourceHost,
    private readonly reads: Pick<ReadTracker, 'loadCatalog' | 'dueLookups' | 'toChanges'>,
    /** Does not reject. */
    private readonly ask: (lookups: readonly Lookup[]) => Promise<void>,
  ) {}

  /** Makes the next check look at the schema. */
  noteSchemaChange(): void {
    this.ownSchemaChangeAt = clock.now()
  }

  /** Applies all that was committed before now, and gives the number of the log's rows. Only one may run at a time. */
  async check(): Promise<number> {
    const { position } = this
    if (position === undefined) return this.startOver()
    const page = await this.readPage(position)
    const isContinued = page.server === position.server && !page.hasGap
    if (!isContinued || (!this.backends.has(page.backend) && (await this.hasCrashed(position, page)))) {
      return this.startOver()
    }
    const next = this.isLookDue(position, page.cursor) ? await this.look(position, page.cursor) : position
    if (page.rows.length > 0) this.host.apply(this.reads.toChanges(changesIn(page, next.schema)))
    this.position = { ...next, cursor: page.cursor }
    return page.rows.length
  }

  /** An answer may show changes that are newer than the page, so the log is read again after it. */
  private async readPage({ cursor, schema }: Position): Promise<LogPage> {
    const page = await readLog(this.connection, cursor)
    const due = this.reads.dueLookups(() => changesIn(page, schema))
    if (due.length === 0) return page
    await this.ask(due)
    return readLog(this.connection, cursor)
  }

  /** Follows from now on, and drops all that was read before. */
  private async startOver(): Promise<0> {
    this.position = undefined
    this.backends.clear()
    const recovery = await this.lastRecovery()
    const { server, cursor } = await readLog(this.connection, undefined)
    const lookedAt = clock.now()
    const schema = await readSchemaVersions(this.connection, undefined)
    await this.loadCatalog()
    this.host.dropAll()
    this.position = { server, recovery, cursor, schema, lookedAt, lookedFrom: cursor }
    return 0
  }

  /** A crash ends all of the server's processes, so only one that is new to us has to be asked. */
  private async hasCrashed(position: Position, { backend }: LogPage): Promise<boolean> {
    if ((await this.lastRecovery()) !== position.recovery) return true
    if (this.backends.size >= MAX_KNOWN_BACKENDS) this.backends.clear()
    this.backends.add(backend)
    return false
  }

  private async lastRecovery(): Promise<string> {
    return (await this.connection.json<[string]>(LAST_RECOVERY))[0]
  }

  /** A schema change is a transaction too, so there is none while the cursor stands still. */
  private isLookDue({ lookedAt, lookedFrom }: Position, cursor: Cursor): boolean {
    if (isSame(lookedFrom, cursor)) return false
    return this.ownSchemaChangeAt >= lookedAt || clock.now() - lookedAt >= SCHEMA_INTERVAL_MS
  }

  private async look(position: Position, cursor: Cursor): Promise<Position> {
    const lookedAt = clock.now()
    const schema = await readSchemaVersions(this.connection, position.schema)
    if (schema !== position.schema) {
      const redefined = await this.loadCatalog()
      const altered = alteredTables(position.schema, schema)
      if (redefined === 'everything' || altered === 'everything') this.host.dropAll()
      else
        this.host.apply([
          ...redefined.map((table) => ({ table })),
          ...this.reads.toChanges(altered.map(wholeTable)),
        ])
    }
    return { ...position, schema, lookedAt, lookedFrom: cursor }
  }

  private loadCatalog(): Promise<readonly string[] | 'everything'> {
    return this.reads.loadCatalog((sql) => this.connection.query(CATALOG_SETTINGS + sql))
  }
}
