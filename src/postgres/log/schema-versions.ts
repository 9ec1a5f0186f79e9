// Noticing schema changes with no event trigger, which only a superuser could create.
//
// Each row of the catalog has in `xmin` the transaction that last wrote it. A relation's version is a sum over those of
// its rows. So it differs also after a change that was undone, such as a trigger that was disabled for a while.
import { LOG_SCHEMA } from '../row-change.js'
import type { Connection } from './connection.js'

/** Goes before a query of the catalog, whose estimated cost would make the server compile it at length. */
export const CATALOG_SETTINGS = 'set local search_path = pg_catalog, pg_temp; set local jit = off;'

/** Objects with lower oids are PostgreSQL's own. */
const FIRST_USER_OID = 16384

/** The catalogs that describe a relation, each with the column that names it. */
const PARTS_OF_RELATIONS = [
  ['pg_class', 'oid'],
  ['pg_attribute', 'attrelid'],
  ['pg_trigger', 'tgrelid'],
  ['pg_index', 'indrelid'],
  ['pg_constraint', 'conrelid'],
  ['pg_rewrite', 'ev_class'],
  ['pg_policy', 'polrelid'],
  ['pg_inherits', 'inhrelid'],
  ['pg_inherits', 'inhparent'],
]
  .map(([catalog, id]) => `select ${id}, xmin from ${catalog} where ${id} >= ${FIRST_USER_OID}`)
  .join(' union all ')

/** What any query may depend on. A function's name includes its schema's, which can be renamed. */
const SHARED_PARTS = `
  select unnest(array[p.xmin, n.xmin]) as xmin from pg_proc p join pg_namespace n on n.oid = p.pronamespace
  where p.oid >= ${FIRST_USER_OID} and n.nspname <> '${LOG_SCHEMA}' and n.nspname !~ '^pg_temp_'
  union all select xmin from pg_operator where oid >= ${FIRST_USER_OID}
  union all select xmin from pg_cast where oid >= ${FIRST_USER_OID}
  union all select xmin from pg_enum
  union all select xmin from pg_ts_config
  union all select xmin from pg_ts_config_map
  union all select xmin from pg_ts_dict
  union all select xmin from pg_auth_members`

/** Lists the relations only if their versions' sum is not `known`. */
const versionsSql = (known: string): string => `${CATALOG_SETTINGS}
with relations as (
  select c.oid, c.relkind, c.relhassubclass, parts.version + hashtext(n.xmin::text) as version
  from (select oid, sum(hashtext(xmin::text)) as version from (${PARTS_OF_RELATIONS}) as part group by oid) as parts
  join pg_class c using (oid) join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p', 'v', 'm', 'f', 'c') and c.relpersistence <> 't'
), sums as (
  select (select coalesce(sum(hashtext(xmin::text)), 0) from (${SHARED_PARTS}) as part) as shared,
    (select coalesce(sum(version), 0) from relations) as of_relations
)
select json_build_object('sum', (shared + of_relations)::text, 'shared', shared::text, 'relations',
  case when (shared + of_relations)::text <> '${known}' then coalesce((
    select json_agg(json_build_object(
      'oid', oid::bigint,
      'version', version::text,
      'role', case when relkind in ('v', 'c') then 'definition' when relkind = 'p' or relhassubclass then 'parent'
        else 'table' end,
      'columns', array(select attname from pg_attribute where attrelid = relations.oid and attnum > 0
        and not attisdropped order by attnum)))
    from relations), '[]') end)
from sums`

interface Relation {
  readonly oid: number
  readonly version: string
  /** A `definition` is a view or a composite type: no entry is noted as having read it. */
  readonly role: 'table' | 'parent' | 'definition'
  readonly columns: readonly string[]
}

/** The versions of a database's definitions at one moment. */
export interface SchemaVersions {
  readonly sum: string
  readonly shared: string
  readonly relations: ReadonlyMap<number, Relation>
}

/** Gives `known` itself if nothing has changed. */
export async function readSchemaVersions(
  connection: Connection,
  known: SchemaVersions | undefined,
): Promise<SchemaVersions> {
  type Answer = { sum: string; shared: string; relations: Relation[] | null }
  const { sum, shared, relations } = await connection.json<Answer>(versionsSql(known?.sum ?? ''))
  if (relations === null && known !== undefined) return known
  return { sum: String(BigInt(sum)), shared, relations: new Map(relations?.map((each) => [each.oid, each])) }
}

/**
 * The oids of the tables whose rows may differ between two versions with no word in the log. Every parent is among
 * them, since a partition that was attached and detached again in between leaves no trace on its parent.
 */
export function alteredTables(before: SchemaVersions, after: SchemaVersions): number[] | 'everything' {
  if (before.shared !== after.shared) return 'everything'
  const altered = [...before.relations.values()].filter(
    ({ oid, version, role }) => role === 'parent' || after.relations.get(oid)?.version !== version,
  )
  return altered.some(({ role }) => role === 'definition') ? 'everything' : altered.map(({ oid }) => oid)
}
