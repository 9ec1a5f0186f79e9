// Every way to change a row reaches a cached call at once, when another program does it.
import { describe, expect, it } from 'vitest'
import { majorVersionOf, noPostgres, useDatabases } from '../support/database.js'
import { startService } from '../support/service.js'

const BLOG = `
  create table users (id integer primary key, name text, posts integer default 0);
  create table posts (id integer primary key, author integer references users on delete cascade on update cascade,
    editor integer references users on delete set null, title text);
  create table notes (text text);
  insert into users values (1, 'Ann'), (2, 'Bob'), (3, 'Cy');
  insert into posts values (10, 1, 3, 'first'), (20, 2, null, 'second');
  insert into notes values ('a'), ('a');
  create function count_post() returns trigger language plpgsql as
    'begin update users set posts = posts + 1 where id = new.author; return null; end';
  create constraint trigger counted after insert on posts deferrable initially deferred
    for each row execute function count_post();
  create function shout() returns trigger language plpgsql as 'begin new.title := upper(new.title); return new; end';
  create trigger shouted before update of editor on posts for each row execute function shout();
  create function retitle() returns void language sql as $$ update posts set title = 'new' where id = 10 $$;
  create view titles as select id, title from posts;

  create table events (id integer, kind text) partition by list (kind);
  create table events_a partition of events for values in ('a');
  create table events_b partition of events for values in ('b');
  create index on events (id);
  insert into events values (1, 'a'), (2, 'b');
  create table animals (id integer primary key, name text);
  create table cats (lives integer) inherits (animals);
  insert into cats values (1, 'Tom', 9)`

const BY_ANN = 'select id, title, editor from posts where author = 1 order by id'
const EVENTS = 'select * from events order by id'

const CASES = [
  ['a row that enters a condition', BY_ANN, 'update posts set author = 1 where id = 20'],
  ['a row that leaves a condition', BY_ANN, 'update posts set author = 2 where id = 10'],
  [
    'a primary key that is given up',
    'select title from posts where id = 10',
    'update posts set id = 11 where id = 10',
  ],
  [
    'a primary key that is taken',
    'select title from posts where id = 11',
    'update posts set id = 11 where id = 10',
  ],
  ['a cascaded delete', BY_ANN, 'delete from users where id = 1'],
  ['a cascaded update', BY_ANN, 'update users set id = 9 where id = 1'],
  ['a cascade that sets NULL', BY_ANN, 'delete from users where id = 3'],
  ["the user's deferred trigger", 'select posts from users where id = 2', 'insert into posts values (30, 2)'],
  [
    "a column that the user's trigger sets",
    'select title from posts where id = 10',
    'update posts set editor = 2',
  ],
  [
    'an upsert that inserts',
    BY_ANN,
    'insert into posts values (30, 1) on conflict (id) do update set author = 2',
  ],
  [
    'an upsert that updates',
    BY_ANN,
    'insert into posts values (20, 2) on conflict (id) do update set author = 1',
  ],
  ['COPY', BY_ANN, `\\copy posts (id, author) from program 'echo 30,1' csv`],
  ['TRUNCATE', BY_ANN, 'truncate posts'],
  ['a cascaded TRUNCATE', BY_ANN, 'truncate users cascade'],
  ['a write in a WITH', BY_ANN, 'with gone as (delete from posts returning id) select count(*) from gone'],
  ['a function that a SELECT calls', BY_ANN, 'select retitle()'],
  ['a write through a view', BY_ANN, `update titles set title = 'new'`],
  [
    'a table with no key',
    'select * from notes',
    'delete from notes where ctid = (select min(ctid) from notes)',
  ],
  ['TRUNCATE of one partition', EVENTS, 'truncate events_a'],
  ['TRUNCATE of the parent of a partition', 'select * from events_a', 'truncate events'],
  ['a write to a partition', EVENTS, `insert into events_b values (3, 'b')`],
  ['a row that moves to a partition', 'select * from events_b where id = 1', `update events set kind = 'b'`],
  [
    'a write to a table that inherits',
    'select name from animals where id = 1',
    `update cats set name = 'Kit'`,
  ],
  ['a write through the table that it inherits from', 'select * from cats', 'delete from animals'],
  [
    'the last of many small writes in one transaction',
    BY_ANN,
    `do $$ begin for n in 100..400 loop insert into posts values (n, 2); end loop;
      update posts set title = 'new' where id = 10; end $$`,
  ],
]

describe.skipIf(noPostgres)("a cached call follows another program's write:", () => {
  const create = useDatabases()
  async function start() {
    const db = await create(BLOG)
    return { db, ...(await startService(db.url)) }
  }

  it.each(CASES)('%s', async (_, query, write) => {
    const { db, cachedQuery, warnings } = await start()
    await cachedQuery(query).follows(() => db.psql(write))
    expect(warnings).toEqual([])
  })

  it('MERGE', async ({ skip }) => {
    const { db, cachedQuery } = await start()
    skip((await majorVersionOf(db.url)) < 15, 'MERGE came with PostgreSQL 15')
    for (const action of [
      'not matched then insert values (30, 1)',
      `matched then update set title = 'x'`,
      'matched then delete',
    ]) {
      await cachedQuery(BY_ANN).follows(() =>
        db.psql(`merge into posts using (select) as one on id = 30 when ${action}`),
      )
    }
  })

  it('under session_replication_role', async () => {
    const { db, cachedQuery } = await start()
    for (const write of [`update posts set title = 'new'`, 'truncate posts']) {
      await cachedQuery(BY_ANN).follows(() => db.admin(`set session_replication_role = replica; ${write}`))
    }
  })

  it('a million rows, which are one row of the log', { timeout: 120_000 }, async () => {
    const { db, cachedQuery } = await start()
    await cachedQuery(`select text from notes where text = '1000000'`).follows(() =>
      db.psql('insert into notes select generate_series(1, 1000000)'),
    )
    expect(await db.rows('select from fastify_memo.log')).toHaveLength(1)
  })

  it('and keeps what the write does not touch, or what was rolled back', async () => {
    const { db, cachedQuery } = await start()
    const read = cachedQuery(BY_ANN)
    await read.warm()
    await db.psql(`update posts set title = 'new' where id = 20; update users set name = 'Al'`)
    await db.psql('begin; delete from posts; rollback')
    expect(await read.hits()).toBe(true)
  })
})
