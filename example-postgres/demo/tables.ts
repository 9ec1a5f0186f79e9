// The example's tables. The database may be the user's, so they get a schema of their own, and only they get triggers.
import { removeSql, setupSql } from 'fastify-memo/postgres'
import pg from 'pg'

/** The comment on each schema that the example has created. It drops no other. */
const MARK = 'Created by the example of fastify-memo'

const TABLES = `
  create schema memo_example;
  comment on schema memo_example is '${MARK}';
  create table memo_example.authors (id int primary key, name text not null);
  create table memo_example.articles (
    id int primary key,
    slug text not null unique,
    title text not null,
    views int not null default 0,
    author_id int not null references memo_example.authors on delete cascade
  );
  insert into memo_example.authors values (1, 'Ann'), (2, 'Bob');
  insert into memo_example.articles (id, slug, title, author_id)
  values (1, 'hello', 'Hello, world', 1), (2, 'caching', 'On caching', 2);`

const NEW_LOG = `${setupSql({ schemas: ['memo_example'] })} comment on schema fastify_memo is '${MARK}';`

/** For a database that has a log already. `setupSql` would also bring the triggers of the user's tables up to date. */
const JOIN_LOG = `select fastify_memo.watch('memo_example.authors'), fastify_memo.watch('memo_example.articles');`

/** The log's trigger functions, and whether each is for one of the example's tables. */
const TRIGGER_FUNCTIONS = `
  select distinct p.oid::regprocedure::text as name, c.relnamespace = to_regnamespace('memo_example') as ours
  from pg_trigger t join pg_proc p on p.oid = t.tgfoid join pg_class c on c.oid = t.tgrelid
  where p.pronamespace = to_regnamespace('fastify_memo')`

/** The example's hold on a database. Either function ends it. */
export interface Tables {
  keep(): Promise<void>
  remove(): Promise<void>
}

/** Creates the tables, in place of any that a killed run has left. */
export async function createTables(url: string): Promise<Tables> {
  const client = new pg.Client({ connectionString: url, connectionTimeoutMillis: 10_000 })
  // A lost connection fails the next query.
  client.on('error', () => {})
  try {
    await client.connect()
    await create(client)
  } catch (error) {
    await client.end()
    const { message, code } = error as NodeJS.ErrnoException
    throw new Error(
      `The example's tables could not be created: ${message || code}. ` +
        'Without DATABASE_URL, the example starts a database of its own.',
    )
  }
  return { keep: () => client.end(), remove: () => remove(client).finally(() => client.end()) }
}

async function create(client: pg.Client): Promise<void> {
  // Held until the connection ends, so that a second run does not replace the tables of the first.
  const { rows } = await client.query(`select pg_try_advisory_lock(hashtext('memo_example')) as locked`)
  if (!rows[0].locked) throw new Error('the example is running on this database already')
  await remove(client)
  const hasLog = (await makerOf(client, 'fastify_memo')) !== 'nobody'
  // One text is one transaction. It fails whole if the user has a schema of this name.
  await client.query(TABLES + (hasLog ? JOIN_LOG : NEW_LOG))
}

async function remove(client: pg.Client): Promise<void> {
  if ((await makerOf(client, 'memo_example')) !== 'example') return
  const { rows: functions } = await client.query<{ name: string; ours: boolean }>(TRIGGER_FUNCTIONS)
  const ours = functions.filter((each) => each.ours)
  // The user may have run the set-up for their own tables meanwhile.
  const isLogOurs = ours.length === functions.length && (await makerOf(client, 'fastify_memo')) === 'example'
  const fromLog = isLogOurs ? removeSql() : ours.map(({ name }) => `drop function ${name};`).join('')
  await client.query(`drop schema memo_example cascade; ${fromLog}`)
}

async function makerOf(client: pg.Client, schema: string): Promise<'nobody' | 'example' | 'user'> {
  const { rows } = await client.query(
    `select obj_description(oid, 'pg_namespace') as comment from pg_namespace where nspname = $1`,
    [schema],
  )
  if (rows.length === 0) return 'nobody'
  return rows[0].comment === MARK ? 'example' : 'user'
}
