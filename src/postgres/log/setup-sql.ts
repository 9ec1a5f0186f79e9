// The SQL that sets the log up and removes it. Each is one statement, so it runs whole or not at all, in any tool.
import { badOption, checkOptionNames } from '../../cache/options/index.js'
import { LOG_SCHEMA, ROW_TRIGGER } from '../row-change.js'
import { FORMAT_VERSION, LOG_FUNCTIONS, LOG_TABLES, READER_FUNCTIONS } from './log-sql.js'
import { TRIGGER_FUNCTIONS } from './trigger-sql.js'

/** What `setupSql` covers. Names are written as the catalog has them, with no quotes: `Order` or `sales.Order`. */
export interface SetupOptions {
  /** Watch only the tables of these schemas. Default: all schemas. */
  schemas?: readonly string[] | undefined
  /** Watch only these tables, with their partitions. Default: every table that the role owns. */
  tables?: readonly string[] | undefined
  /** Do not watch these tables or their partitions, and take their triggers off. Give it on every run: it is not kept. */
  exclude?: readonly string[] | undefined
  /** The roles that sources connect as, if not the role that runs the set-up. */
  readers?: readonly string[] | undefined
}

const OPTION_NAMES = ['schemas', 'tables', 'exclude', 'readers']

/** Fixes what names mean, and makes set-ups that start together, as in a deploy, take turns. */
const PREPARE = `if current_setting('server_version_num')::integer < 130000 then
  raise 'fastify-memo: the log of changes needs PostgreSQL 13 or later.';
end if;
-- The triggers' condition calls it with the rights of whoever writes.
if not pg_catalog.has_function_privilege('public', 'pg_catalog.set_config(text, text, boolean)', 'execute') then
  raise 'fastify-memo: set_config is revoked from public, so the triggers would make writes fail. As a superuser, run: %',
    'grant execute on function pg_catalog.set_config(text, text, boolean) to public';
end if;
perform set_config('search_path', 'pg_catalog, pg_temp', true);
perform pg_advisory_xact_lock(hashtext('${LOG_SCHEMA}'), 1);`

/** A SQL condition: whether `c` of `pg_class`, in `n` of `pg_namespace`, is a table of the user's that holds rows. */
export const IS_USER_TABLE = `c.relkind = 'r' and c.relpersistence <> 't'
  and n.nspname not in ('pg_catalog', 'information_schema', '${LOG_SCHEMA}')
  and not exists (select from pg_catalog.pg_depend
    where classid = 'pg_catalog.pg_class'::regclass and objid = c.oid and deptype = 'e')`

/** Escapes all but plain characters, so that a name ends no quote and looks like no tool's placeholder. */
function literal(name: string): string {
  const escaped = name.replace(/[^\w .\u0080-\uffff-]/g, (character) => {
    return `\\x${character.charCodeAt(0).toString(16).padStart(2, '0')}`
  })
  return escaped === name ? `'${name}'` : `E'${escaped}'`
}

const arrayOf = (names: readonly string[] | undefined): string =>
  names === undefined ? 'null' : `array[${names.map(literal).join(', ')}]::text[]`

function checkOptions(options: SetupOptions): void {
  checkOptionNames('setupSql', options, OPTION_NAMES)
  const isName = (name: unknown): boolean => typeof name === 'string' && name !== '' && !name.includes('\0')
  for (const [option, names] of Object.entries(options)) {
    if (names !== undefined && !(Array.isArray(names) && names.every(isName))) {
      throw badOption('setupSql', option, 'an array of names', names)
    }
  }
}

/** The oids of the tables that a list names, and of their descendants. */
const tablesNamedBy = (list: string): string => `array(
  with recursive named (oid) as (
    select c.oid from pg_class c join pg_namespace n on n.oid = c.relnamespace
    where c.relname::text = any (${list}) or n.nspname || '.' || c.relname = any (${list})
    union select inhrelid from pg_inherits join named on inhparent = named.oid
  ) select oid from named)`

const REFUSE_UNKNOWN_NAMES = `
for item in select unnest(only_tables || excluded) except
  select unnest(array[c.relname::text, n.nspname || '.' || c.relname]) collate "default"
  from pg_class c join pg_namespace n on n.oid = c.relnamespace where c.relkind in ('r', 'p')
loop
  raise 'fastify-memo: there is no table named %. Write it as the catalog has it, with no quotes.', item;
end loop;
for item in select unnest(only_schemas) except select nspname::text collate "default" from pg_namespace loop
  raise 'fastify-memo: there is no schema named %. Write it as the catalog has it, with no quotes.', item;
end loop;`

/** A log of an older format is replaced. It holds only a few minutes of changes, and sources notice a new one. */
const CREATE_LOG = `
if to_regprocedure('fastify_memo.format_version()') is not null then
  execute 'select fastify_memo.format_version()' into found_version;
end if;
if found_version > ${FORMAT_VERSION} then
  raise 'fastify-memo: the log has format %, and this set-up makes format ${FORMAT_VERSION}. Upgrade fastify-memo.',
    found_version;
end if;
if to_regnamespace('fastify_memo') is null then create schema fastify_memo; end if;
if found_version is distinct from ${FORMAT_VERSION}
  or to_regclass('fastify_memo.log') is null or to_regclass('fastify_memo.pruning') is null
then
if to_regclass('fastify_memo.log') is not null then drop table fastify_memo.log; end if;
if to_regclass('fastify_memo.pruning') is not null then drop table fastify_memo.pruning; end if;
${LOG_TABLES}
end if;`

/** A SQL query: the log's schema, tables and privileged functions, each with the words that name it in a `revoke`. */
const GUARDED_OBJECTS = `
  select oid, 'schema fastify_memo' as name, nspowner as owner, nspacl as acl
  from pg_namespace where nspname = 'fastify_memo'
  union all select oid, 'table ' || oid::regclass, relowner, relacl
  from pg_class where relnamespace = to_regnamespace('fastify_memo') and relkind = 'r'
  union all select oid, 'function ' || oid::regprocedure, proowner, proacl
  from pg_proc where pronamespace = to_regnamespace('fastify_memo') and prosecdef`

const NOTE_EXISTING = `existing_oids := array(select oid from (${GUARDED_OBJECTS}) as guarded);`

/** Undoes `alter default privileges` for what this run has created. What was granted on older objects stays. */
const REVOKE_DEFAULTS = `
for item in select distinct format('revoke all on %s from %s', name,
    case when grantee = 0 then 'public' else grantee::regrole::text end)
  from (${GUARDED_OBJECTS}) as guarded, aclexplode(acl)
  where oid <> all (existing_oids) and grantee <> owner
loop
  execute item;
end loop;`

const GRANT = `
grant usage on schema fastify_memo to public;
revoke all on function ${READER_FUNCTIONS} from public;
foreach item in array coalesce(readers, '{}') loop
  execute format('grant execute on function ${READER_FUNCTIONS} to %I', item);
end loop;`

/** A table that is watched already is brought up to date, also if this run does not name it. */
const WATCH_TABLES = `
only_oids := ${tablesNamedBy('only_tables')};
excluded_oids := ${tablesNamedBy('excluded')};
perform fastify_memo.unwatch(excluded_oid) from unnest(excluded_oids) as excluded_oid;
perform fastify_memo.watch(c.oid) from pg_class c join pg_namespace n on n.oid = c.relnamespace
where ${IS_USER_TABLE}
  and c.oid <> all (excluded_oids)
  and (pg_has_role(c.relowner, 'usage') and has_schema_privilege(n.oid, 'usage') or c.oid = any (only_oids))
  and ((only_schemas is null or n.nspname::text = any (only_schemas)) and (only_tables is null or c.oid = any (only_oids))
    or exists (select from pg_trigger where tgrelid = c.oid and tgname = '${ROW_TRIGGER}'))
order by c.oid;

-- The functions of tables that are excluded, were dropped, or have a new one.
for item in select p.oid::regprocedure from pg_proc p
  where p.pronamespace = 'fastify_memo'::regnamespace and p.prorettype = 'trigger'::regtype
    and not exists (select from pg_trigger where tgfoid = p.oid)
loop
  execute format('drop function %s', item);
end loop;`

const STEPS = [
  PREPARE,
  REFUSE_UNKNOWN_NAMES,
  NOTE_EXISTING,
  CREATE_LOG,
  LOG_FUNCTIONS,
  TRIGGER_FUNCTIONS,
  WATCH_TABLES,
  REVOKE_DEFAULTS,
  GRANT,
]

/**
 * The SQL that creates the log and puts its triggers on tables, for a migration. Run it as the tables' owner, and again
 * after a migration that adds or alters a table.
 */
export function setupSql(options: SetupOptions = {}): string {
  checkOptions(options)
  return `-- fastify-memo: a log of changes, format ${FORMAT_VERSION}. This can be run again.
do $setup$
declare
  only_schemas text[] := ${arrayOf(options.schemas)};
  only_tables text[] := ${arrayOf(options.tables)};
  excluded text[] := ${arrayOf(options.exclude)};
  readers text[] := ${arrayOf(options.readers)};
  callers_path text := current_setting('search_path');
  only_oids oid[];
  excluded_oids oid[];
  existing_oids oid[];
  found_version integer;
  item text;
begin
${STEPS.join('\n')}
perform set_config('search_path', callers_path, true);
end
$setup$;
`
}

/** The SQL that removes the log, its functions and all its triggers. It does nothing where there is no set-up. */
export function removeSql(): string {
  return `-- fastify-memo: removes the log of changes and its triggers.
drop schema if exists ${LOG_SCHEMA} cascade;
`
}
