// What a load has read: the queries that it makes through `pg` become notes, and changed rows become what deletes them.
//
// driver/ sees each query and its result. statements/ finds all that a statement may read, by the catalog/. narrowing/
// plans which rows and columns of that matter, and ../labels turns plans and changed rows into labels that meet.
import type { Change, QueryFinding, SourceHost } from '../../cache/features/source/index.js'
import { CacheConfigError } from '../../cache/options/index.js'
import type { Lookup } from '../labels/lookup.js'
import { Shapes } from '../labels/shapes.js'
import type { RowChange } from '../row-change.js'
import { Catalog, EVERY_TABLE, groupBy } from './catalog/catalog.js'
import { CATALOG_SQL } from './catalog/catalog-sql.js'
import { outdatedTables } from './catalog/differences.js'
import { type Follower, follow, ignoreClient, unfollow } from './driver/hook.js'
import type { DatabaseAddress } from './driver/pg-internals.js'
import { warnOfUnseenDrivers } from './driver/unseen-drivers.js'
import { Findings } from './findings.js'
import { FollowedQuery, type Following } from './followed-query.js'
import { type Parse, refused } from './statements/analyse.js'
import { StatementCache } from './statements/statement-cache.js'

export type { DatabaseAddress }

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

async function importPeer<Exports>(name: string, load: () => Promise<Exports>): Promise<Exports> {
  try {
    return await load()
  } catch (cause) {
    throw new CacheConfigError(`postgresSource: ${name} could not be loaded. Run "npm install ${name}".`, {
      cause,
    })
  }
}

async function importParser(): Promise<Parse> {
  const { loadModule, parseSync } = await import('libpg-query')
  await loadModule()
  return parseSync
}

/** Follows the queries that this process sends to one database. */
export class ReadTracker {
  private readonly following: Following
  private readonly follower: Follower
  private catalog: Catalog | undefined
  /** Counts the calls of `close`, so that an `open` that one has overtaken does nothing. */
  private closings = 0

  constructor(options: ReadTrackerOptions) {
    this.following = {
      statements: undefined,
      shapes: new Shapes(),
      findings: new Findings(),
      transactions: new WeakMap(),
      hiddenNames: new WeakMap(),
      problem: () => options.problem(),
      onWrite: () => options.onWrite(),
      onSchemaChange: () => options.onSchemaChange(),
    }
    this.follower = {
      address: { ...options.address },
      currentLoad: () => options.host.currentLoad(),
      watch: (client) => new FollowedQuery(this.following, client, options.host.currentLoad()),
      refuse: (refusal) => {
        const load = options.host.currentLoad()
        if (load === undefined) return
        this.following.findings.record(load.cache, refused(refusal), refusal.message)
        load.refuse(refusal.topic, refusal.message)
      },
    }
  }

  /** Loads `pg` and `libpg-query`, and hooks `pg`. Rejects with the remedy if one is missing. May follow `close`. */
  async open(): Promise<void> {
    const { closings } = this
    const pg = await importPeer('pg', () => import('pg'))
    const parse = await importPeer('libpg-query', importParser)
    // The first parse compiles much of the parser, which a user's first query should not wait for.
    parse('select a, count(*) from t left join u on a = b where c in ($1, 1) group by a order by a limit 1')
    warnOfUnseenDrivers()
    if (closings === this.closings) follow(this.follower, pg.default)
  }

  /** Stops following queries. */
  close(): void {
    this.closings++
    unfollow(this.follower)
  }

  /** Leaves out the queries of a `pg` client: the source's own are neither reads nor writes. */
  ignore(client: object): void {
    ignoreClient(client)
  }

  /**
   * Reads the definitions of tables, views and functions, in one statement. Until it has, no load is stored.
   * Resolves to what has changed since the last time: tables, as `Change.table` names them, or everything.
   * The caller deletes what read them.
   */
  async loadCatalog(query: CatalogQuery): Promise<readonly string[] | 'everything'> {
    const parse = await importParser()
    const { rows } = await query(CATALOG_SQL)
    const catalog = new Catalog(JSON.parse((rows[0] as { catalog: string }).catalog))
    const outdated = this.catalog === undefined ? 'everything' : outdatedTables(this.catalog, catalog)
    if (outdated.length === 0) return outdated
    this.catalog = catalog
    this.following.statements = new StatementCache(catalog, parse)
    this.following.shapes.forget(outdated)
    this.following.findings.clear()
    return outdated
  }

  /** The lookups that a check has to ask about, before it applies these changed rows. */
  dueLookups(rowChanges: () => readonly RowChange[]): Lookup[] {
    const { shapes } = this.following
    return shapes.hasWaitingLookups ? shapes.dueLookups(this.byTable(rowChanges())) : []
  }

  /** What the core has to delete for these changed rows. */
  toChanges(rowChanges: readonly RowChange[]): Change[] {
    const { shapes } = this.following
    const changes = [...this.byTable(rowChanges)].map(([table, ofTable]) => shapes.changeOf(table, ofTable))
    return rowChanges.length === 0 ? [] : [...changes, { table: EVERY_TABLE }]
  }

  /** The statements of each cache that cannot be followed, or depend on all rows of a table, with the reasons. */
  findings(): QueryFinding[] {
    return this.following.findings.list()
  }

  private byTable(rowChanges: readonly RowChange[]): Map<string, RowChange[]> {
    return groupBy(rowChanges, ({ table }) => this.catalog?.tablesAffectedBy(table) ?? [])
  }
}
