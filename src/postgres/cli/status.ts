// `fastify-memo postgres status`: which tables are watched, and how large the log is.
import type { Client } from 'pg'
import { LogProblem, RUN_SETUP, requireFormat } from '../log/problems.js'
import { IS_USER_TABLE } from '../log/setup-sql.js'
import { isWatchedSql, ROW_TRIGGER } from '../row-change.js'

type TableState = 'watched' | 'outdated' | 'disabled' | 'unwatched'

const TABLES = `
select format('%I.%I', n.nspname, c.relname) as name,
  case when t.oid is null then 'unwatched'
    when not ${isWatchedSql('c')} then 'disabled'
    when p.prosrc <> fastify_memo.trigger_body(c.oid, p.proname::text) then 'outdated'
    else 'watched' end as state
from pg_class c join pg_namespace n on n.oid = c.relnamespace
left join pg_trigger t on t.tgrelid = c.oid and t.tgname = '${ROW_TRIGGER}'
left join pg_proc p on p.oid = t.tgfoid
where ${IS_USER_TABLE}
order by 1`

const LOG = `
select fastify_memo.format_version() as version,
  pg_size_pretty(pg_total_relation_size('fastify_memo.log')) as size,
  has_table_privilege('fastify_memo.log', 'select') as is_readable,
  has_function_privilege('fastify_memo.changes_since(xid8, xid8[])', 'execute') as may_follow,
  current_user as role`

interface LogRow {
  version: number
  size: string
  is_readable: boolean
  may_follow: boolean
  role: string
}

const HEADINGS: ReadonlyArray<readonly [TableState, string]> = [
  ['unwatched', 'Not watched, so nothing that reads them is cached:'],
  [
    'disabled',
    'Not watched, as their triggers were disabled or copied, so nothing that reads them is cached:',
  ],
  ['outdated', 'Altered since the set-up, so their writes may delete more entries than they need to:'],
]

/** The lines that describe the database's set-up. Throws a `LogProblem` if it has none that this version can read. */
export async function statusOf(client: Client): Promise<string[]> {
  const found = await client.query(`select to_regclass('fastify_memo.log') as log`)
  if (found.rows[0].log === null) throw new LogProblem(`the database has no log of changes. ${RUN_SETUP}`)
  const [log] = (await client.query<LogRow>(LOG)).rows
  requireFormat(log.version)
  const count = log.is_readable ? await client.query('select count(*) from fastify_memo.log') : undefined
  const { rows: tables } = await client.query<{ name: string; state: TableState }>(TABLES)

  const namesIn = (state: TableState): string[] =>
    tables.filter((table) => table.state === state).map(({ name }) => `  ${name}`)
  const lists = HEADINGS.flatMap(([state, heading]) => {
    const names = namesIn(state)
    return names.length === 0 ? [] : ['', heading, ...names]
  })
  return [
    `Watched tables: ${namesIn('watched').length + namesIn('outdated').length} of ${tables.length}`,
    `Log: format ${log.version}, ${log.size}${count === undefined ? '' : `, rows: ${count.rows[0].count}`}`,
    ...(log.may_follow
      ? []
      : [
          `A source cannot connect as ${log.role}. To allow that, run the set-up with "--reader ${log.role}".`,
        ]),
    ...lists,
    ...(lists.length === 0
      ? []
      : [
          '',
          'To change that, run "npx fastify-memo postgres setup" as their owner.',
          'Repeat any --exclude, --schema or --table: without them it watches every table.',
        ]),
  ]
}
