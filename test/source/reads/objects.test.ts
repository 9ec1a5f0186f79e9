// What a query reads through something else: views, functions, policies, partitions and search paths.
import pg from 'pg'
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { BLOG_ROWS, BLOG_TABLES, newComment, newPost, rename, retitle } from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

describe.skipIf(noPostgres)('a query', () => {
  const db = useFollowedDatabase()
  beforeEach(() => db.create(`${BLOG_TABLES}; ${BLOG_ROWS}`))
  const follow = (sql, writes) => db.expectFollowed(() => db.rows(sql), writes)

  function poolWith(options) {
    const pool = new pg.Pool({ connectionString: db.url, options })
    onTestFinished(() => pool.end())
    return pool
  }

  it('of a view on a view depends on their tables, and on their definitions', async () => {
    await db.migrate(`
      create view shifted as select id + 1 as id, title, author_id from posts;
      create view signed as select s.id, title, name from shifted s join users u on u.id = author_id`)
    await follow('select * from signed where id = 2', {
      keeps: [newComment(5, 1)],
      changes: [
        retitle(1),
        rename(1),
        'create or replace view shifted as select id, title, author_id from posts',
      ],
    })
  })

  const COUNT = 'select count(*) from comments'
  it.each([
    ['a call', `create function f() returns bigint stable language sql as '${COUNT}'`, 'select f()'],
    [
      'a call in FROM',
      `create function f() returns setof bigint language sql as '${COUNT}'`,
      'select * from f()',
    ],
    [
      'dynamic SQL',
      `create function f(out n bigint) language plpgsql as $$ begin execute 'select count(*) from com' || 'ments' into n; end $$`,
      'select f()',
    ],
    [
      'a view',
      `create function f() returns bigint stable language sql as '${COUNT}'; create view v as select f()`,
      'select * from v',
    ],
    [
      'what looks like a column',
      `create function f(posts) returns bigint stable language sql as '${COUNT}'`,
      'select p.f from posts p where id = 1',
    ],
    [
      'an operator',
      `create function f(int, int) returns bigint stable language sql as '${COUNT}';
       create operator ### (function = f, leftarg = int, rightarg = int)`,
      'select 1 ### 1',
    ],
    [
      'a cast',
      `create type total as (n bigint); create function f(int) returns total stable language sql as '${COUNT}';
       create cast (int as total) with function f`,
      'select 1::total',
    ],
    [
      'an aggregate',
      `create function f(bigint, int) returns bigint stable language sql as '${COUNT}';
       create aggregate total(int) (sfunc = f, stype = bigint)`,
      'select total(1)',
    ],
  ])('depends on every table if it runs a function through %s', async (_, definitions, sql) => {
    await db.migrate(definitions)
    await follow(sql, { changes: [newComment(5, 1)] })
  })

  it('is narrowed past an immutable function, until that is replaced', async () => {
    const define = (body) =>
      `create or replace function shout(text) returns text immutable language sql as 'select ${body}'`
    await db.migrate(define('upper($1)'))
    await follow('select shout(title) from posts where id = 1', {
      keeps: [retitle(2)],
      changes: [define('lower($1)')],
    })
  })

  it('of a generated column depends on what that is made from', async () => {
    await db.migrate(
      'alter table posts add double int generated always as (score * 2) stored; create index on posts (double)',
    )
    await follow('select id, double from posts where double = 12', {
      keeps: ['update posts set score = 7 where id = 1'],
      changes: ['update posts set score = 6 where id = 1'],
    })
  })

  it('of an enum depends on its labels', async () => {
    await db.migrate("create type mood as enum ('sad'); alter table users add mood mood default 'sad'")
    await follow('select mood from users where id = 1', {
      changes: ["alter type mood rename value 'sad' to 'low'"],
    })
  })

  it('of a parent depends on the tables that inherit from it, which its key does not bind', async () => {
    await db.migrate('create table guests (since int) inherits (users)')
    await follow('select name from users where id = 7', {
      changes: ["insert into guests values (7, 'guest')"],
    })
    await follow('select name from guests where id = 7', { changes: [rename(7)] })
    await follow('select count(*) from posts p left join users u on u.id = p.author_id', {
      changes: ["insert into guests values (1, 'twin')"],
    })
  })

  it('of a partitioned table depends on its partitions, at any depth and as they come and go', async () => {
    await db.migrate(`
      create table events (id int primary key, note text) partition by range (id);
      create table early partition of events for values from (0) to (10) partition by range (id);
      create table earliest partition of early for values from (0) to (10);
      create table late (like events including all); insert into late values (11, 'late')`)
    await follow('select * from events where id in (1, 11) order by id', {
      keeps: ['insert into earliest values (2)'],
      changes: [
        'insert into earliest values (1)',
        'alter table events attach partition late for values from (10) to (20)',
        'truncate earliest',
        'alter table events detach partition late',
      ],
    })
    await follow('select * from earliest where id = 3', { changes: ['insert into events values (3)'] })
  })

  it('keeps quoted names apart', async () => {
    await db.migrate(
      `create table "Posts" ("Id" int primary key, id int, "it's ""1""" text); insert into "Posts" values (1, 2)`,
    )
    await follow(`select "it's ""1""" from "Posts" where "Id" = 1 and ID = 2`, {
      keeps: [retitle(1), 'insert into "Posts" values (2, 2)'],
      changes: [`update "Posts" set "it's ""1""" = 'x'`],
    })
  })

  describe('with a schema for each tenant', () => {
    const tenant = (name) => `drop schema if exists ${name} cascade; create schema ${name};
      create table ${name}.notes (id int primary key, body text); insert into ${name}.notes values (1, '${name}'), (2, '')`
    const edit = (name, id) => `update ${name}.notes set body = body || '!' where id = ${id}`
    beforeEach(() => db.migrate(`drop schema if exists c cascade; ${tenant('a')}; ${tenant('b')}`))

    it('depends on one tenant if it names the schema', () =>
      follow('select body from a.notes where id = 1', { keeps: [edit('b', 1)], changes: [edit('a', 1)] }))

    it.each(['a', 'b'])('follows the search path to %s, and to a table that comes to hide it', (name) => {
      const pool = poolWith(`--search_path=c,${name}`)
      const load = async () => (await pool.query('select body from notes where id = 1')).rows
      return db.expectFollowed(load, { keeps: [edit(name, 2)], changes: [edit(name, 1)] }).then(async () => {
        const cached = db.cached(load)
        await cached()
        await db.migrate(tenant('c'))
        expect(await cached()).toEqual([{ body: 'c' }])
      })
    })

    it('follows namesakes that differ', async () => {
      await db.migrate('create view public.notes as select id + 1 as id, title as body from posts')
      await follow('select body from notes where id = 2', { changes: [retitle(1)] })
    })

    it('asks for the schema if a namesake cannot be followed', async () => {
      await db.migrate('select', { exclude: ['b.notes'] })
      const pool = poolWith('--search_path=a')
      await db.expectRefused(() => pool.query('select from notes'), 'b.notes', 'name the schema')
    })
  })

  describe('under row-level security', () => {
    beforeEach(() =>
      db.migrate(`
        drop role if exists ann; create role ann; grant usage on schema public to ann;
        create table blocked (id int); create view listed with (security_barrier) as select * from posts;
        grant select on all tables in schema public to ann;
        alter table posts enable row level security;
        create policy visible on posts using (score > 0 and author_id not in (select id from blocked))`),
    )

    it.each(['posts', 'listed'])('of %s is not stored without a partition', (name) =>
      db.expectRefused(
        () => db.rows(`select from ${name}`),
        'public.posts',
        'row-level security',
        'partition',
      ),
    )

    it("depends on its policies' columns, tables and definitions", () => {
      const pool = poolWith('--role=ann')
      const load = async () =>
        (await pool.query('select title from posts where author_id = 1 order by id')).rows
      const changes = [
        'update posts set score = 0 where id = 1',
        'insert into blocked values (1)',
        'alter policy visible on posts using (true)',
      ]
      return db.expectFollowed(load, { keeps: [newPost(6, 2)], changes }, { partition: () => 'ann' })
    })
  })
})
