// The log's tables, and the functions that read and prune them. docs/postgres-format.md describes the format.
import { FIXED_SEARCH_PATH } from './trigger-sql.js'

/** The version of the log's format that this code writes and reads. */
export const FORMAT_VERSION = 1

/** A check that finds more rows than this reports that it lost track, so its answer stays small. */
export const MAX_CHANGES = 10_000

/** The most open transactions that a cursor holds. On a standby, their subtransactions count too. */
export const MAX_OPEN_TRANSACTIONS = 10_000

/** How many rows one call of `prune` deletes at most. */
export const PRUNE_BATCH = 2000

/** With a replica identity, deletes work also in a database that publishes all its tables. */
export const LOG_TABLES = `
create table fastify_memo.log (
  xid xid8 not null,
  relation oid not null,
  key_columns text[] not null,
  old_keys text[],
  new_keys text[],
  unchanged text[]
);
create index log_xid on fastify_memo.log (xid);
alter table fastify_memo.log replica identity full;

create table fastify_memo.pruning (
  only_row boolean primary key default true check (only_row),
  pruned_through xid8 not null default '0',
  prune_below xid8 not null default '0',
  marked_xid xid8 not null default '0',
  marked_at timestamptz not null default '-infinity'
);`

/**
 * Plans stay on the index, however small the log was when they were made. A wait for a lock ends before the source gives
 * its connection up, or each try would leave one more of the server's processes waiting.
 */
const READER_SETTINGS = `${FIXED_SEARCH_PATH} set enable_seqscan = off set jit = off set lock_timeout = '2s'`

/**
 * As a function it keeps its plans on the server, also behind a pooler.
 *
 * It first finds which transactions have ended since the cursor, and then reads their rows in a later snapshot, in
 * which all of them are visible. So each row is given once. A standby's snapshot lists no running transactions, so
 * there each id is asked for its status.
 */
const CHANGES_SINCE = `
create or replace function fastify_memo.changes_since(next_xid xid8, open_xids xid8[]) returns json
language plpgsql security definer ${READER_SETTINGS}
set plan_cache_mode = force_generic_plan as $function$
declare
  snapshot pg_snapshot := pg_current_snapshot();
  oldest xid8 := pg_snapshot_xmin(snapshot);
  new_next xid8 := pg_snapshot_xmax(snapshot);
  new_open xid8[] := '{}';
  changes json;
  lost boolean;
begin
  if oldest <> new_next and pg_is_in_recovery() then
    new_open := array(
      select id from (
        select unnest(open_xids) union all
        select generate_series(greatest(next_xid, oldest)::text::bigint, new_next::text::bigint - 1)::text::xid8
      ) as candidates (id)
      where case when id < new_next then pg_xact_status(id) = 'in progress' end
      limit ${MAX_OPEN_TRANSACTIONS + 1});
  elsif oldest <> new_next then
    new_open := array(select pg_snapshot_xip(snapshot));
  end if;

  if new_next <> next_xid or new_open <> open_xids then
    select json_agg(json_build_array(relation::bigint, key_columns, old_keys, new_keys, unchanged)),
      count(*) > ${MAX_CHANGES} or new_next < next_xid or exists (
        -- An id from the future came with a restored dump.
        select from fastify_memo.pruning
        where pruned_through < new_next and pruned_through >= any (open_xids || next_xid))
    into changes, lost
    from (
      select * from fastify_memo.log where xid >= next_xid and xid < new_next and xid <> all (new_open)
      union all
      select * from fastify_memo.log
      where xid = any (array(select id from unnest(open_xids) as id where id <> all (new_open)))
      limit ${MAX_CHANGES + 1}
    ) as ended;
  end if;

  return json_build_array(
    ${FORMAT_VERSION},
    concat_ws(' ', extract(epoch from pg_postmaster_start_time()), pg_is_in_recovery(),
      pg_relation_filepath('fastify_memo.log')),
    pg_backend_pid(), new_next, new_open, lost, case when not lost then changes end);
end
$function$;`

/**
 * A row's age does not tell when its transaction committed. So this marks the oldest running transaction, and once the
 * mark is `keep` old, deletes the rows below it: they have all been visible for that long.
 */
const PRUNE = `
create or replace function fastify_memo.prune(keep interval default '5 minutes') returns integer
language plpgsql security definer ${READER_SETTINGS} as $function$
declare
  state fastify_memo.pruning;
  oldest xid8 := pg_snapshot_xmin(pg_current_snapshot());
  deleted integer;
  last_deleted xid8;
begin
  if pg_is_in_recovery() or current_setting('transaction_read_only')::boolean then return 0; end if;
  if not exists (select from fastify_memo.log order by xid limit 1) then return 0; end if;
  if not pg_try_advisory_xact_lock('fastify_memo.pruning'::regclass::integer, 0) then return 0; end if;
  perform set_config('synchronous_commit', 'off', true);
  insert into fastify_memo.pruning default values on conflict do nothing;
  update fastify_memo.pruning set prune_below = marked_xid, marked_xid = oldest, marked_at = now()
  where marked_at not between now() - keep and now();
  select * into state from fastify_memo.pruning;

  with gone as (
    delete from fastify_memo.log where ctid = any (array(
      (select ctid from fastify_memo.log where xid < least(state.prune_below, oldest) order by xid)
      union all
      -- Rows from the future came with a restored dump.
      select ctid from fastify_memo.log where xid >= pg_snapshot_xmax(pg_current_snapshot())
      limit ${PRUNE_BATCH}))
    returning xid
  )
  select count(*), (array_agg(xid order by xid desc) filter (where xid < oldest))[1] into deleted, last_deleted
  from gone;
  update fastify_memo.pruning set pruned_through = last_deleted
  where last_deleted > pruned_through or (last_deleted is not null and pruned_through >= oldest);
  return deleted;
end
$function$;`

/** Creates or replaces the functions that a source calls. */
export const LOG_FUNCTIONS = `
create or replace function fastify_memo.format_version() returns integer
language sql stable ${FIXED_SEARCH_PATH} as 'select ${FORMAT_VERSION}';
${CHANGES_SINCE}
${PRUNE}`

/** The functions that only their owner and the set-up's `readers` may call. */
export const READER_FUNCTIONS = 'fastify_memo.changes_since(xid8, xid8[]), fastify_memo.prune(interval)'
