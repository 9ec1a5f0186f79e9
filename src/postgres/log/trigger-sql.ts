// The triggers that fill the log, and `fastify_memo.watch(table)`, which writes them for one table.
//
// Each table gets a function of its own that names its columns. That is quicker than converting rows to JSON, and exact
// where JSON is not: it tells NULL from JSON's null, and 1.0 from 1.00. A migration can outdate such a function, so the
// log says only what is certain: the keys that were hashed, and the columns that did NOT change. Whatever the function
// cannot compute is left out, and a reader then assumes the worst.
import { HASH_DIGITS, isWatchedSql, ROW_TRIGGER, TRUNCATE_TRIGGER, tablesCallingSql } from '../row-change.js'

/** A transaction that changes more rows of one table than this logs the whole table. */
export const MAX_LOGGED_ROWS = 100

/** Temporary objects come last, or a writer's own could take the place of ours. */
export const FIXED_SEARCH_PATH = 'set search_path = pg_catalog, pg_temp'

// The templates below are for `format`. The first argument is the table's counter: a setting, local to the transaction,
// that grows by a character for each row. It rolls back with a savepoint, as the log's rows do.

/** Runs as each row is written. Past the limit it is false, so a large write queues and calls nothing more. */
const COUNT_ROW = `coalesce(octet_length(current_setting(%1$L, true)), 0) <= ${MAX_LOGGED_ROWS}
  and set_config(%1$L, concat(current_setting(%1$L, true), '.'), true) is not null`

/**
 * Takes the counter, the keys' names, their old and new hashes, and the unchanged columns' names. The insert stands
 * outside the blocks that catch errors, where it would use up a subtransaction id for each row.
 *
 * The counter has the function's name. Copied triggers share both, so a counter that is used up logs all their tables.
 */
const TRIGGER_BODY = `
declare
  counted integer := octet_length(current_setting(%1$L, true));
  old_keys text[];
  new_keys text[];
  unchanged text[];
begin
  if counted > ${MAX_LOGGED_ROWS + 1} or to_regclass('fastify_memo.log') is null then
    return null;
  elsif counted > ${MAX_LOGGED_ROWS} or tg_op = 'TRUNCATE' then
    perform set_config(%1$L, repeat('.', ${MAX_LOGGED_ROWS + 2}), true);
    insert into fastify_memo.log
    select pg_current_xact_id(), tgrelid, '{}' from (${tablesCallingSql('to_regproc(%1$L)')}) as sharing
    where tgrelid <> tg_relid;
  else
    if tg_op = 'UPDATE' then
      begin
        unchanged := array_remove(array[%5$s]::text[], null);
      exception when others then null;
      end;
    end if;
    begin
      if tg_op <> 'INSERT' then old_keys := array[%3$s]::text[]; end if;
      if unchanged @> %2$L then new_keys := old_keys;
      elsif tg_op <> 'DELETE' then new_keys := array[%4$s]::text[];
      end if;
    exception when others then old_keys := null;
    end;
  end if;
  insert into fastify_memo.log
  values (pg_current_xact_id(), tg_relid, %2$L, old_keys, new_keys, unchanged);
  return null;
end`

/** Quotes always. `%I` leaves a word such as `loop` bare, which PL/pgSQL reserves and SQL does not. */
const quoted = (name: string): string => `'"' || replace(${name}, '"', '""') || '"'`

/** `concat` prints with the type's output function, where a cast to text could run a user's code with our rights. */
const HASH_KEY = `case when %1$s.%2$s is not null then
  left(encode(sha256(convert_to(concat(%1$s.%2$s), 'UTF8')), 'hex'), ${HASH_DIGITS}) end`

/** Compares the stored bytes, which works for every type. */
const NAME_IF_UNCHANGED = 'case when record_image_eq(row(old.%1$s), row(new.%1$s)) then %2$L end'

/** Columns of an index or a foreign key, of the types whose equal values print alike. A domain prints as its base. */
const KEY_COLUMNS = `
  select a.attname::text from pg_attribute a join pg_type t on t.oid = a.atttypid
  where a.attrelid = target and a.attnum > 0 and not a.attisdropped
    and t.typoutput::text in
      ('int2out', 'int4out', 'int8out', 'uuid_out', 'enum_out', 'boolout', 'textout', 'varcharout')
    and (exists (select from pg_index where indrelid = target and a.attnum = any (indkey))
      or exists (select from pg_constraint where conrelid = target and contype = 'f' and a.attnum = any (conkey)))
  order by a.attnum`

const hashesOf = (row: 'old' | 'new'): string =>
  `(select string_agg(format($t$${HASH_KEY}$t$, '${row}', ${quoted('key')}), ', ' order by position)
    from unnest(keys) with ordinality as listed (key, position))`

/** Creates `watch`, `unwatch`, and the two functions that tell whether a table's triggers are up to date. */
export const TRIGGER_FUNCTIONS = `
create or replace function fastify_memo.key_columns(target regclass) returns text[]
language sql stable ${FIXED_SEARCH_PATH} as $function$
  select array(${KEY_COLUMNS})
$function$;

create or replace function fastify_memo.trigger_body(target regclass, function_name text) returns text
language sql stable ${FIXED_SEARCH_PATH} as $function$
  select format($t$${TRIGGER_BODY}$t$,
    'fastify_memo.' || function_name,
    keys,
    ${hashesOf('old')},
    ${hashesOf('new')},
    (select string_agg(format($t$${NAME_IF_UNCHANGED}$t$, ${quoted('attname')}, attname), ', ' order by attnum)
      from pg_attribute a
      -- A virtual column is NULL in a trigger, so it always counts as changed.
      where attrelid = target and attnum > 0 and not attisdropped and attgenerated <> 'v'))
  from fastify_memo.key_columns(target) as keys
$function$;

create or replace function fastify_memo.unwatch(target regclass) returns void
language plpgsql ${FIXED_SEARCH_PATH} as $function$
declare
  trigger_name text;
begin
  -- Their function stays, as another table may call it. The set-up drops those that none does.
  for trigger_name in select tgname from pg_trigger
    where tgrelid = target and tgname in ('${ROW_TRIGGER}', '${TRUNCATE_TRIGGER}')
  loop
    execute format('drop trigger %I on %s', trigger_name, target);
  end loop;
end
$function$;

create or replace function fastify_memo.watch(target regclass) returns void
language plpgsql ${FIXED_SEARCH_PATH} as $function$
declare
  function_name text;
begin
  -- A table that is up to date is not even locked.
  if exists (
    select from pg_class c join pg_trigger t on t.tgrelid = c.oid join pg_proc p on p.oid = t.tgfoid
    where c.oid = target and t.tgname = '${ROW_TRIGGER}' and ${isWatchedSql('c')}
      and p.prosrc = fastify_memo.trigger_body(target, p.proname::text)
  ) then return; end if;

  perform fastify_memo.unwatch(target);
  -- Neither the table's name nor its oid, which a rename or a restore could give to another table.
  function_name := 'log_' || left(gen_random_uuid()::text, 8) || left(gen_random_uuid()::text, 4);
  execute format(
    'create function fastify_memo.%I() returns trigger language plpgsql security definer ${FIXED_SEARCH_PATH} as %L',
    function_name, fastify_memo.trigger_body(target, function_name));
  execute format('revoke all on function fastify_memo.%I() from public', function_name);
  -- It has to keep its right to write the log, whatever becomes of the role that runs this.
  execute format('alter function fastify_memo.%I() owner to %s', function_name,
    (select relowner::regrole from pg_class where oid = 'fastify_memo.log'::regclass));
  execute format(
    $t$create trigger ${ROW_TRIGGER} after insert or update or delete on %2$s for each row
    when (${COUNT_ROW}) execute function fastify_memo.%3$I(%4$L)$t$,
    'fastify_memo.' || function_name, target, function_name, fastify_memo.key_columns(target));
  execute format(
    'create trigger ${TRUNCATE_TRIGGER} after truncate on %s execute function fastify_memo.%I()',
    target, function_name);
  execute format(
    'alter table %s enable always trigger ${ROW_TRIGGER}, enable always trigger ${TRUNCATE_TRIGGER}', target);
end
$function$;`
