// The one statement that reads the catalog, and what it gives. It takes no lock on a user's table.
import { isWatchedSql, LOG_SCHEMA, loggedColumnsSql } from '../../row-change.js'

/** The types whose equal values are the same text, once normalised. */
export type KeyType = 'integer' | 'uuid' | 'boolean' | 'enum' | 'text'

export interface ColumnRow {
  readonly name: string
  readonly typeName: string
  readonly keyType: KeyType | null
  readonly notNull: boolean
}

/** What a view's query, a table's policies or a function's parsed body refer to. */
export interface References {
  readonly relations: readonly { readonly schema: string; readonly name: string }[]
  readonly functions: readonly string[]
}

export interface RelationRow {
  readonly oid: number
  readonly schema: string
  readonly name: string
  /** `pg_class.relkind`, or `t` for all that is temporary. */
  readonly kind: string
  readonly parents: readonly number[]
  readonly columns: readonly ColumnRow[]
  readonly uniqueKeys: readonly (readonly string[])[]
  /** The columns that an index begins with, if that can serve their `=`. */
  readonly indexedColumns: readonly string[]
  /** Whether the source's own role may select from it. */
  readonly isReadable: boolean
  readonly isWatched: boolean
  readonly loggedColumns: readonly string[]
  readonly hasRowSecurity: boolean
  readonly references: References | null
  /** Changes with whatever else can change a query's result: types, collations, rights, a view's query, policies. */
  readonly version: string
}

/** A function of the user's that is not immutable, or whose defaults call one. It is listed under its own name or that of an operator or a cast that runs it. */
export interface FunctionRow {
  readonly name: string
  readonly isVolatile: boolean
  /** Whether `row.name` can call it. */
  readonly takesRow: boolean
  readonly body: string
  readonly references: References | null
}

export interface CatalogRows {
  readonly relations: readonly RelationRow[]
  readonly functions: readonly FunctionRow[]
  readonly aggregates: readonly string[]
  readonly setReturning: readonly string[]
  /** Changes with any function, operator, enum or composite type of the user's. */
  readonly version: string
}

/** Objects from this oid on were made after initdb. */
const FIRST_USER_OID = 16384

/** Reads the oids out of a stored parse tree. `pg_depend` would leave out all that is built in, such as `nextval`. */
const referencesIn = (tree: string): string => `case when ${tree} is not null then json_build_object(
  'relations', array(
    select json_build_object('schema', rn.nspname, 'name', r.relname)
    from pg_class r join pg_namespace rn on rn.oid = r.relnamespace
    where r.oid = any (array(select id[1]::oid from regexp_matches(${tree}, ':relid ([0-9]+)', 'g') id))
    order by r.oid),
  'functions', array(
    select distinct f.proname from pg_proc f
    where f.oid = any (array(
      select id[1]::oid from regexp_matches(${tree}, ':(?:funcid|opfuncid|aggfnoid|winfnoid) ([0-9]+)', 'g') id))
    order by 1)
) end`

const KEY_TYPE = `case
  when t.typoutput::text in ('int2out', 'int4out', 'int8out') then 'integer'
  when t.typoutput::text = 'uuid_out' then 'uuid'
  when t.typoutput::text = 'boolout' then 'boolean'
  when t.typoutput::text = 'enum_out' then 'enum'
  when t.typoutput::text in ('textout', 'varcharout')
    and (select collisdeterministic from pg_collation where oid = a.attcollation) then 'text'
end`

const RELATIONS = `
select json_build_object(
  'oid', c.oid::int8, 'schema', n.nspname, 'name', c.relname,
  'kind', case when c.relpersistence = 't' then 't' else c.relkind::text end,
  'parents', array(select inhparent::int8 from pg_inherits where inhrelid = c.oid order by 1),
  'columns', coalesce(columns.list, '[]'),
  'uniqueKeys', array(
    select to_json(array(
      select attname from pg_attribute
      where attrelid = c.oid and attnum = any ((indkey::int2[])[0:indnkeyatts - 1]) order by attnum))
    from pg_index
    where indrelid = c.oid and indisunique and indisvalid and indimmediate and indpred is null and indexprs is null
    order by indexrelid),
  'indexedColumns', array(
    select distinct attname from pg_index join pg_attribute on attrelid = indrelid and attnum = indkey[0]
    where indrelid = c.oid and indisvalid and indpred is null and indcollation[0] = attcollation
      and indclass[0] in (select o.oid from pg_opclass o join pg_am m on m.oid = opcmethod where amname in ('btree', 'hash'))
    order by 1),
  'isReadable', has_schema_privilege(n.oid, 'usage') and has_table_privilege(c.oid, 'select'),
  'isWatched', ${isWatchedSql('c')},
  'loggedColumns', ${loggedColumnsSql('c')},
  'hasRowSecurity', c.relrowsecurity,
  'references', ${referencesIn('stored.tree')},
  'version', hashtextextended(
    concat(columns.types, c.relacl, c.relowner, c.reloptions, c.relforcerowsecurity, stored.tree), 0)::text)
from pg_class c join pg_namespace n on n.oid = c.relnamespace,
lateral (
  select
    json_agg(json_build_object(
      'name', a.attname, 'typeName', t.typname, 'keyType', ${KEY_TYPE}, 'notNull', a.attnotnull) order by a.attnum) as list,
    string_agg(concat_ws(' ', a.attnum, a.atttypid, a.atttypmod, a.attcollation, a.attacl), ',' order by a.attnum) as types
  from pg_attribute a join pg_type t on t.oid = a.atttypid
  where a.attrelid = c.oid and a.attnum > 0 and not a.attisdropped) columns,
lateral (
  select case
    when c.relkind = 'v' then (select ev_action::text from pg_rewrite where ev_class = c.oid and ev_type = '1')
    when c.relrowsecurity then (
      select string_agg(concat(polroles, polpermissive, polqual), ' ' order by oid)
      from pg_policy where polrelid = c.oid and polcmd in ('r', '*'))
  end as tree offset 0) stored
where c.relkind in ('r', 'p', 'v', 'm', 'f', 'S') and c.oid >= ${FIRST_USER_OID}
  and n.nspname not in ('information_schema', '${LOG_SCHEMA}')`

/** `prosqlbody` came with PostgreSQL 14. */
const USER_FUNCTIONS = `
select p.*, l.lanname in ('c', 'internal') is_compiled, to_jsonb(p) ->> 'prosqlbody' tree
from pg_proc p join pg_language l on l.oid = p.prolang join pg_namespace n on n.oid = p.pronamespace
where p.oid >= ${FIRST_USER_OID} and n.nspname <> '${LOG_SCHEMA}' and p.prorettype <> 'trigger'::regtype`

/** An extension's compiled operator, such as pg_trgm's %, reads no table, and shares its name with built-in ones. */
const FUNCTIONS = `
select json_build_object(
  'name', called.name, 'isVolatile', p.provolatile = 'v', 'body', p.prosrc, 'references', ${referencesIn("nullif(concat(p.tree, p.proargdefaults), '')")},
  'takesRow', exists (select from pg_type where oid = p.proargtypes[0] and typtype in ('c', 'p')))
from user_functions p, lateral (
  select p.proname
  union select oprname from pg_operator where oprcode = p.oid and not p.is_compiled
  union select typname from pg_cast join pg_type t on t.oid = casttarget where castfunc = p.oid and not p.is_compiled
  union select proname from pg_aggregate join pg_proc on pg_proc.oid = aggfnoid where p.oid in (aggtransfn, aggfinalfn)
) called (name)
where p.provolatile <> 'i' or p.proargdefaults::text like '%:funcid %'`

const VERSION = `
select coalesce(sum(hashtextextended(definition, 0)), 0)::text from (
  select concat_ws(' ', oid, proname, pronamespace, provolatile, prosecdef, proisstrict, proconfig, proacl, proargdefaults, prosrc, tree)
  from user_functions
  union all select concat_ws(' ', oid, oprname, oprcode::oid) from pg_operator where oid >= ${FIRST_USER_OID}
  union all select concat_ws(' ', oid, enumlabel) from pg_enum
  union all select concat_ws(' ', attrelid, attnum, attname, atttypid)
  from pg_attribute join pg_class c on c.oid = attrelid where c.relkind = 'c' and c.oid >= ${FIRST_USER_OID}
) definitions (definition)`

/** Gives one row, whose `catalog` is `CatalogRows` as JSON. It is text, which no type parser of the app's changes. */
export const CATALOG_SQL = `
with user_functions as (${USER_FUNCTIONS})
select json_build_object(
  'relations', array(${RELATIONS}),
  'functions', array(${FUNCTIONS}),
  'aggregates', array(select distinct proname from pg_proc where prokind = 'a'),
  'setReturning', array(select distinct proname from pg_proc where proretset),
  'version', (${VERSION})
)::text as catalog`
