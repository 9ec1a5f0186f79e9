// What the log tells of a write, and what the catalog tells of the triggers that fill the log.
import { hash } from 'node:crypto'

/**
 * The key columns of a row, by name: each value's `hashOfValue`, or `null` for NULL. A column that is absent was not
 * logged, and may hold any value.
 */
export type RowKeys = ReadonlyMap<string, string | null>

/** One changed row, or a change of a whole table. */
export interface RowChange {
  /**
   * The oid of the table that holds the row. That is the partition or the inheriting table, also if the statement
   * named its parent. A row that moves to another partition is a delete and an insert.
   */
  readonly table: number
  /** The columns that an update changed. `undefined` for an insert or a delete, and where any may have changed. */
  readonly columns: readonly string[] | undefined
  /** The row before the change, after it, or both. With no rows, any row of the table may have changed. */
  readonly rows: readonly RowKeys[]
}

/** How many hexadecimal digits of a value's SHA-256 the log keeps. */
export const HASH_DIGITS = 12

/**
 * The hash that the trigger logs for a value. `text` is the value as PostgreSQL prints it: an integer in decimal with
 * no plus sign or leading zero, a uuid in lower case with its hyphens, an enum's label, `t` or `f` for a boolean, and
 * text or varchar as it is. A domain's value is printed as its base type's. Columns of other types are not logged.
 */
export function hashOfValue(text: string): string {
  return hash('sha256', text, 'hex').slice(0, HASH_DIGITS)
}

/** The schema that holds the log and its functions. */
export const LOG_SCHEMA = 'fastify_memo'
/** The trigger that logs inserts, updates and deletes. Its one argument is an array of the key columns' names. */
export const ROW_TRIGGER = 'fastify_memo_rows'
/** The trigger that logs a TRUNCATE. */
export const TRUNCATE_TRIGGER = 'fastify_memo_truncate'

/**
 * A SQL query: the oids of the tables whose triggers call a function. There are several where triggers were copied, as
 * in a schema that is cloned from a dump. It goes by way of `pg_depend`, which has an index for this. `is true`
 * keeps the planner off its other index, by which it would read every trigger while its statistics are old.
 */
export const tablesCallingSql = (functionOid: string): string => `
  select distinct caller.tgrelid
  from pg_catalog.pg_depend dependency join pg_catalog.pg_trigger caller on caller.oid = dependency.objid
  where dependency.refclassid = 'pg_catalog.pg_proc'::pg_catalog.regclass and dependency.refobjid = ${functionOid}
    and (dependency.classid = 'pg_catalog.pg_trigger'::pg_catalog.regclass) is true`

/**
 * A SQL expression: whether every change of the rows that a relation holds itself is logged, also under
 * `session_replication_role`. `relation` is an alias of `pg_class`. It is true of a partitioned table, which holds no
 * rows, so a parent can be followed only if it is true of all its descendants too. It needs no set-up and no rights.
 * A table needs a trigger function of its own. One that several tables call belongs to the oldest.
 */
export const isWatchedSql = (relation: string): string => `(${relation}.relkind = 'p' or 2 = (
  select pg_catalog.count(*) from pg_catalog.pg_trigger memo_trigger
  where memo_trigger.tgrelid = ${relation}.oid and memo_trigger.tgenabled = 'A'
    and memo_trigger.tgname in ('${ROW_TRIGGER}', '${TRUNCATE_TRIGGER}')
    and ${relation}.oid <= all (${tablesCallingSql('memo_trigger.tgfoid')})))`

/**
 * A SQL expression of type `text[]`: the names of the key columns that are logged for a relation, as they were at the
 * last set-up. `relation` is an alias of `pg_class`. It is empty for a partitioned table: ask its partitions.
 */
export const loggedColumnsSql = (relation: string): string => `coalesce((
  select pg_catalog.convert_from(
    pg_catalog.btrim(memo_trigger.tgargs, pg_catalog.decode('00', 'hex')), pg_catalog.getdatabaseencoding()
  )::pg_catalog.text[]
  from pg_catalog.pg_trigger memo_trigger
  where memo_trigger.tgrelid = ${relation}.oid and memo_trigger.tgname = '${ROW_TRIGGER}'), '{}')`
