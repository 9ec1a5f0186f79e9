// What cannot be followed is not stored, and the cache says why, once.
import { once } from 'node:events'
import pg from 'pg'
import { to as copyTo } from 'pg-copy-streams'
import Cursor from 'pg-cursor'
import postgres from 'postgres'
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest'
import { untracked } from '../../../src/standalone.js'
import { BLOG_ROWS, BLOG_TABLES, retitle } from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

describe.skipIf(noPostgres)('a load is not stored', () => {
  const db = useFollowedDatabase()

  beforeAll(async () => {
    await db.write('create database other')
    await db.create(
      `${BLOG_TABLES}; ${BLOG_ROWS};
      create table bare (id int);
      create table half (id int); create table half_bare () inherits (half);
      create table muted (id int);
      create materialized view frozen as select 1;
      create sequence counter;
      create foreign data wrapper nothing; create server nowhere foreign data wrapper nothing;
      create foreign table far (id int) server nowhere;
      create view on_bare as select * from bare;
      create view on_catalog as select relname from pg_class;
      create view on_counter as select nextval('counter');
      create function inner_call() returns bigint language plpgsql as 'begin return (select count(*) from Frozen); end';
      create function outer_call() returns bigint language sql as 'select inner_call()';
      create procedure nothing() language sql as 'select 1'`,
      { exclude: ['bare', 'half_bare'] },
    )
    await db.write('alter table muted disable trigger user')
    await db.settle()
  })

  async function withClient(work) {
    const client = await db.pool.connect()
    return work(client).finally(() => client.release())
  }

  it.each([
    ['select from bare', 'public.bare, which has no trigger', 'setupSql'],
    ['select from posts where exists (select from on_bare)', 'public.bare'],
    ['select from half', 'public.half_bare'],
    ['select from muted', 'public.muted'],
    ['select from frozen', 'materialized view'],
    ['select outer_call()', 'materialized view'],
    ['select from far', 'foreign table'],
    ['select last_value from counter', 'sequence'],
    ["select nextval('counter')", 'sequence'],
    ['select * from on_counter', 'sequence'],
    ['select count(*) from pg_class', 'system catalog'],
    ['with pg_class as (select from pg_class) select from pg_class', 'system catalog'],
    ['select from information_schema.tables', 'system catalog'],
    ['select from on_catalog', 'system catalog'],
    ["select pg_relation_size('posts')", 'catalog'],
    ["select 'posts'::regclass", 'catalog'],
    ["select query_to_xml('table posts', true, true, '')", 'named in a string'],
    ['begin; declare c cursor for table posts; fetch c; commit', 'a cursor'],
    ['prepare p as table posts; execute p; deallocate p', 'PREPARE'],
    ['explain table posts', 'EXPLAIN'],
    ['call nothing()', 'CALL'],
    ['select from posts for update skip locked', 'SKIP LOCKED'],
    ['update posts set views = views + 1 returning views', 'writes'],
    ['with bumped as (update posts set views = views + 1 returning views) table bumped', 'writes'],
    ["select from where 'secret'", 'does not parse'],
    ["select 'secret", 'does not parse'],
  ])('after %s', async (sql, ...phrases) => {
    const warning = await db.expectRefused(
      () =>
        db.write(sql).then(
          () => 'done',
          () => 'failed',
        ),
      ...phrases,
    )
    expect(warning).not.toContain('secret')
  })

  it.each([
    ['longer than 100,000 characters', `select '${'x'.repeat(5_000_000)}'`],
    ['levels deep', `select 1${' + 1'.repeat(500)}`],
    ['levels deep', `select 1${'+1'.repeat(40_000)}`],
  ])('after a statement that is %s, and the next one is', async (phrase, sql) => {
    await db.expectRefused(
      () =>
        db.write(sql).then(
          () => 'done',
          () => 'failed',
        ),
      phrase,
    )
    await db.expectFollowed(() => db.rows(`select title as t${sql.length} from posts where id = 1`), {
      changes: [retitle(1)],
    })
  })

  it('after it has read a temporary table that hides a watched one', async () => {
    const client = new pg.Client(db.url)
    await client.connect()
    await client.query('create temp table users (id int)')
    await db.settle()
    await db.expectRefused(async () => (await client.query('table users')).rows, 'temporary table')
    await client.query('drop table users').finally(() => client.end())
  })

  it.each([
    ['pg-cursor', (client) => client.query(new Cursor('table posts')).read(100)],
    ['COPY', (client) => client.query(copyTo('copy posts to stdout')).toArray()],
    ['row events', (client) => once(client.query(new pg.Query('table posts')), 'row').then(() => 'first')],
  ])('after it has read through %s', (_, read) =>
    db.expectRefused(() => withClient(read), 'a cursor, a stream'),
  )

  it('after it has read another database', () => {
    const pool = new pg.Pool({ connectionString: db.url.replace(/postgres$/, 'other') })
    onTestFinished(() => pool.end())
    const load = async () => [await db.rows('table posts'), (await pool.query('select 1')).rows]
    return db.expectRefused(load, '/other', 'Attach a postgresSource')
  })

  it('after it has read through postgres.js, whatever else it has read', () => {
    const sql = postgres(db.url)
    onTestFinished(() => sql.end())
    return db.expectRefused(
      async () => [await db.rows('table users'), ...(await sql`table posts`)],
      'postgres.js',
    )
  })

  it('but it is after a write that is untracked', () => {
    async function load() {
      await untracked(() => db.write('update users set visits = visits + 1'))
      return db.rows('select title from posts where id = 1')
    }
    return db.expectFollowed(load, { keeps: [retitle(2)], changes: [retitle(1)] })
  })

  it('but it is after statements that read nothing', () => {
    const load = () =>
      withClient(async (client) => {
        await client.query(
          "begin; set local statement_timeout = '1min'; select set_config('app.user', '1', true), pg_sleep(0)",
        )
        const { rows } = await client.query('select title from posts where id = 1 and now() is not null')
        await client.query('commit; -- done')
        await client.query('')
        return rows
      })
    return db.expectFollowed(load, { keeps: [retitle(2)], changes: [retitle(1)] })
  })
})
