import { describe, expect, it } from 'vitest'
import { setupSql } from '../../../src/postgres/index.js'
import { hashOfValue as hash } from '../../../src/postgres/row-change.js'
import { connect, noPostgres, rowsOf, urlWith, useDatabases } from '../support/database.js'
import { readerOf } from '../support/log.js'

const ITEMS = `
  create table items (id integer primary key, name text unique, note text);
  insert into items values (1, 'secret', 'private'), (2, null, '')`

const WHOLE_TABLE = { columns: undefined, rows: [] }
const FIRST = { id: hash('1'), name: hash('secret') }

describe.skipIf(noPostgres)('the trigger', () => {
  const create = useDatabases()
  async function start(sql = ITEMS) {
    const db = await create(sql)
    return { db, log: await readerOf(db.url) }
  }

  it('logs the hashed keys of the old and the new row, and which columns changed', async () => {
    const { db, log } = await start()
    await db.rows(`insert into items values (3, null, 'x'); update items set note = 'new' where id = 1;
      update items set id = 4, name = name where id = 1; delete from items where id = 2`)
    expect(await log.changes()).toEqual([
      { columns: undefined, rows: [{ id: hash('3'), name: null }] },
      { columns: ['note'], rows: [FIRST, FIRST] },
      { columns: ['id'], rows: [FIRST, { ...FIRST, id: hash('4') }] },
      { columns: undefined, rows: [{ id: hash('2'), name: null }] },
    ])
    expect(JSON.stringify(await db.rows('select * from fastify_memo.log'))).not.toMatch(
      /secret|private|"new"/,
    )
  })

  it('hashes each type of key as hashOfValue does, and leaves out other types and columns', async () => {
    const { db, log } = await start(`
      create type mood as enum ('so so'); create domain code as varchar(9);
      create table parents (id smallint primary key); insert into parents values (-7);
      create table keys (parent smallint references parents, big bigint, u uuid, m mood, b boolean, t text, c code,
        n numeric, padded char(4), plain integer);
      create index on keys (big, u, m, b, t, c, n, padded)`)
    const uuid = 'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'
    await db.rows(`set client_encoding = 'LATIN1'; insert into keys values
      (-7, '09007199254740993', '${uuid.toUpperCase()}', 'so so', true, U&'\\00e9 \\+01F600\\\\''', '', 1, 'a', 1)`)
    const texts = { parent: '-7', big: '9007199254740993', u: uuid, m: 'so so', b: 't', t: "é 😀\\'", c: '' }
    const [{ rows }] = await log.changes()
    expect(rows).toEqual([
      Object.fromEntries(Object.entries(texts).map(([name, text]) => [name, hash(text)])),
    ])
  })

  it.each([
    ['numeric', '1.0', '1.00'],
    ['jsonb', 'null', `'null'`],
    ['json', `'{"a":1}'`, String.raw`'{"a":1,"b":"\u0000"}'`],
    ['integer[]', `'{1}'`, `'[0:0]={1}'`],
    ['point', `'(1,2)'`, `'(1,2.0000000001)'`],
  ])('sees a change of a %s from %s to %s', async (type, before, after) => {
    const { db, log } = await start(
      `create table t (same ${type}, v ${type}); insert into t values (${before}, ${before})`,
    )
    await db.rows(`update t set v = ${after}`)
    expect(await log.changes()).toEqual([{ columns: ['v'], rows: [{}, {}] }])
  })

  it('logs columns whose names PL/pgSQL reserves', async () => {
    const { db, log } = await start(`create table t ("by" integer primary key, "begin" integer, "loop" text);
      insert into t values (1, 1, 'a')`)
    await db.rows(`update t set "loop" = 'b'`)
    expect(await log.changes()).toEqual([{ columns: ['loop'], rows: [{ by: hash('1') }, { by: hash('1') }] }])
  })

  it('logs the whole table once for a transaction that changes many rows, and rows again in the next', async () => {
    const { db, log } = await start()
    const client = await connect(db.url)
    await client.query(`insert into items select generate_series(10, 500); update items set note = 'all'`)
    expect(await log.changes()).toEqual([WHOLE_TABLE])
    await client.query('delete from items where id between 10 and 109')
    expect((await log.changes()).map(({ rows }) => rows.length)).toEqual(Array(100).fill(1))
  })

  it('logs rows again after a rollback to before a large write', async () => {
    const { db, log } = await start()
    await db.rows(`begin; savepoint a; insert into items select generate_series(10, 500); rollback to a;
      delete from items where id = 1; commit`)
    expect(await log.changes()).toEqual([{ columns: undefined, rows: [FIRST] }])
  })

  it.each([
    ['an added column', 'add extra text', 'extra', { columns: ['extra'], rows: [FIRST, FIRST] }],
    ['a renamed column', 'rename note to text', 'text', { columns: undefined, rows: [FIRST, FIRST] }],
    ['a renamed key', 'rename name to title', 'title', WHOLE_TABLE],
    ['a dropped key', 'drop name', 'note', WHOLE_TABLE],
  ])('logs what is still certain after %s', async (_, change, column, expected) => {
    const { db, log } = await start()
    const client = await connect(db.url)
    await client.query('update items set note = note')
    await db.rows(`alter table items ${change}`)
    await log.page()
    await client.query(`update items set ${column} = 'new' where id = 1`)
    expect(await log.changes()).toEqual([expected])
    await db.rows(setupSql())
    await client.query(`update items set ${column} = 'newer' where id = 1`)
    expect(await log.changes()).toMatchObject([
      { columns: [column], rows: [{ id: FIRST.id }, { id: FIRST.id }] },
    ])
  })

  it.each([
    ['a changed type', 'alter table items alter id type bigint, alter name type json using to_json(name)'],
    ['a move to another schema', 'create schema s; alter table items set schema s; set search_path = s'],
    ['the loss of the log', 'drop table fastify_memo.log'],
    ['a renamed log schema', 'alter schema fastify_memo rename to other'],
  ])('lets a connection that has written before write after %s', async (_, migration) => {
    const { db } = await start(`create table items (id integer primary key, name text, note text)`)
    const client = await connect(db.url)
    const writes = `insert into items values (1); update items set note = 'x'; delete from items; truncate items`
    await client.query(writes)
    await client.query(migration)
    expect((await client.query(writes)).map(({ rowCount }) => rowCount)).toEqual([1, 1, 1, null])
  })

  it('logs for a writer with no rights on the log, whatever its search path and isolation level', async () => {
    const { db, log } = await start(`${ITEMS}; grant all on items to app;
      create schema mine; grant usage on schema mine to app;
      create function mine.sha256(bytea) returns bytea language sql as 'select $1'`)
    await rowsOf(
      db.appUrl,
      `begin isolation level serializable; set search_path = mine, pg_catalog; create temp table text (a integer);
      delete from public.items where id = 1; commit`,
    )
    expect(await log.changes()).toEqual([{ columns: undefined, rows: [FIRST] }])
    await expect(rowsOf(db.appUrl, 'select from fastify_memo.log')).rejects.toThrow('permission denied')
  })

  it('outlives the rights of the role that last ran the set-up', async () => {
    const { db, log } = await start()
    await db.admin('create role migrator login in role owner')
    await rowsOf(urlWith(db.url, { username: 'migrator' }), `alter table items add extra text; ${setupSql()}`)
    await db.admin('revoke owner from migrator')
    await db.rows('delete from items where id = 1')
    expect(await log.changes()).toEqual([{ columns: undefined, rows: [FIRST] }])
  })

  it('lets serializable writers commit beside a check whose role is serializable too', async () => {
    const db = await create(`create table a (n integer); create table b (n integer);
      do $$ begin execute format('alter database %I set default_transaction_isolation = serializable', current_database()); end $$`)
    const [log, first, second] = [await readerOf(db.url), await connect(db.url), await connect(db.url)]
    await first.query('begin; select from b')
    await second.query('insert into b values (1)')
    expect(await log.changes()).toHaveLength(1)
    await first.query('insert into a values (1); commit')
    expect(await log.changes()).toHaveLength(1)
  })

  it('does not stand in the way of attaching, detaching or dropping a table', async () => {
    const { db, log } = await start(`${ITEMS}; create table parent (like items) partition by range (id)`)
    await db.rows(`alter table parent attach partition items default; delete from parent where id = 1;
      alter table parent detach partition items; drop table items`)
    expect(await log.changes()).toEqual([{ columns: undefined, rows: [FIRST] }])
  })
})
