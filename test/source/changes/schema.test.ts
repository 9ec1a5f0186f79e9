import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it } from 'vitest'
import { setupSql } from '../../../src/postgres/index.js'
import { noPostgres, useDatabases } from '../support/database.js'
import { startService } from '../support/service.js'

/** Each change has tables of its own, so that none is noticed by way of another. */
const CHANGES = [
  {
    name: 'an added column',
    change: 'alter table t add extra integer default 7',
  },
  { name: 'a renamed column', change: 'alter table t rename note to text' },
  { name: 'a dropped column', change: 'alter table t drop note' },
  { name: 'a rewrite that keeps the type', change: 'alter table t alter note type text using upper(note)' },
  { name: 'drop and create', change: 'drop table t; create table t (id integer, note text)' },
  {
    name: 'two tables that swap their names',
    tables: 'create table u (like t)',
    change: 'alter table t rename to x; alter table u rename to t; alter table x rename to u',
  },
  { name: 'a disabled trigger', change: 'alter table t disable trigger user; delete from t' },
  {
    name: 'a trigger that is disabled and enabled again',
    change: `alter table t disable trigger fastify_memo_rows; delete from t;
      alter table t enable always trigger fastify_memo_rows`,
  },
  {
    name: 'a new partition',
    tables:
      'create table p (like t) partition by list (id); create table p0 partition of p for values in (0)',
    read: 'p',
    change: `create table p1 partition of p for values in (1); insert into p values (1, 'x')`,
  },
  {
    name: 'an attached partition',
    tables:
      'create table p (like t) partition by list (id); create table p0 partition of p for values in (0)',
    read: 'p',
    change: 'alter table p attach partition t default',
  },
  {
    name: 'a detached partition',
    tables: 'create table p (like t) partition by list (id); alter table p attach partition t default',
    read: 'p',
    change: 'alter table p detach partition t',
  },
  {
    name: 'a table that starts to inherit',
    tables: 'create table p (like t)',
    read: 'p',
    change: 'alter table t inherit p',
  },
  {
    name: 'a replaced view',
    tables: 'create view v as select * from t',
    read: 'v',
    change: 'create or replace view v as select * from t where id > 1',
  },
  {
    name: 'a replaced function',
    tables: `create function f() returns integer language sql immutable as 'select 1'`,
    read: 't, f()',
    change: `create or replace function f() returns integer language sql immutable as 'select 2'`,
  },
  {
    name: 'two schemas of functions that swap their names',
    tables: `create schema a; create function a.f() returns integer language sql immutable as 'select 1';
      create schema b; create function b.f() returns integer language sql immutable as 'select 2'`,
    read: 't, a.f()',
    change: 'alter schema a rename to x; alter schema b rename to a; alter schema x rename to b',
  },
  {
    name: 'an altered text search configuration',
    tables: 'create text search configuration words (copy = english)',
    read: `t, to_tsvector('words', 'running')`,
    change: 'alter text search configuration words alter mapping replace english_stem with simple',
  },
  {
    name: 'an altered text search dictionary',
    tables: `create text search dictionary plain (template = simple);
      create text search configuration words (copy = simple);
      alter text search configuration words alter mapping replace simple with plain`,
    read: `t, to_tsvector('words', 'the end')`,
    change: 'alter text search dictionary plain (stopwords = english)',
  },
  {
    name: "an enum's renamed label",
    tables: `create type mood as enum ('sad'); alter table t add mood mood default 'sad'`,
    change: `alter type mood rename value 'sad' to 'glad'`,
  },
  {
    name: 'a new table that hides another from the search path',
    tables: 'create schema owner',
    change: 'create table owner.t (id integer)',
  },
]

const TABLE = `create table t (id integer primary key, note text); insert into t values (1, 'a')`

describe.skipIf(noPostgres)('a schema change', () => {
  const create = useDatabases()
  async function start({ tables = '', read = 't' } = {}, options = {}) {
    const db = await create(`${TABLE}; create table other (id integer); ${tables}`)
    const service = await startService(db.url, options)
    return { db, ...service, read: service.cachedQuery(`select * from ${read}`) }
  }

  // One test, so that all wait for the same second.
  it('by another program is noticed within a second', { timeout: 180_000 }, async () => {
    const started = []
    for (const each of CHANGES) started.push({ ...each, ...(await start(each)) })
    for (const each of started) each.before = await each.read.warm()
    for (const { db, change } of started) await db.psql(change)
    await sleep(1000)
    for (const { name, read, before } of started) {
      const after = await read()
      expect.soft(after, name).toEqual(await read.uncached())
      expect.soft(after, name).not.toEqual(before)
    }
  })

  it.each(CHANGES.filter(({ name }) => /renamed column|enabled again|detached|view/.test(name)))(
    'by this process is noticed at once, also with maxStaleness: $name',
    async (each) => {
      const { pool, read } = await start(each, { maxStaleness: '1h' })
      await read.follows(() => pool.query(each.change))
    },
  )

  it('in a transaction of this process is noticed at its commit', async () => {
    const { pool, read } = await start()
    await read.follows(async () => {
      const client = await pool.connect()
      await client.query('begin')
      await client.query(`update other set id = 1; alter table t rename note to text`)
      await client.query('commit').finally(() => client.release())
    })
  })

  it('that is undone between two looks deletes what was read meanwhile', async () => {
    const { db, cachedQuery } = await start({
      tables:
        'create table p (like t) partition by list (id); create table p0 partition of p for values in (0)',
    })
    await db.psql('alter table p attach partition t default')
    const read = cachedQuery('select * from p', {
      afterQuery: () => db.psql('alter table p detach partition t').catch(() => {}),
    })
    expect(await read()).toHaveLength(1)
    await sleep(1000)
    expect(await read()).toEqual([])
  })

  it('leaves a new table uncached, with a warning, until the set-up is run again', async () => {
    const { db, cachedQuery, warnings } = await start()
    await db.psql('create table fresh (id integer)')
    const read = cachedQuery('select * from fresh')
    expect([await read.hits(), await read.hits()]).toEqual([false, false])
    expect(warnings).toEqual([expect.stringContaining('fresh')])
    await db.psql(setupSql())
    await read.follows(() => db.psql('insert into fresh values (1)'))
  })

  it('follows writes by a new index, before and after the set-up is run again', async () => {
    const { db, pool, cachedQuery } = await start()
    const read = cachedQuery(`select id from t where note = 'b' order by id`)
    await pool.query('create index on t (note)')
    await read.follows(() => db.psql(`insert into t values (2, 'b')`))
    await pool.query(setupSql())
    await read.follows(() => db.psql(`insert into t values (3, 'b')`))
    await db.psql(`insert into t values (4, 'c')`)
    expect(await read.hits()).toBe(true)
  })

  it('keeps what read other tables, as do temporary tables and VACUUM', async () => {
    const { pool, read } = await start()
    await read.warm()
    await pool.query(
      'alter table other add note text; create table fresh (); create temp table scratch (id integer)',
    )
    await pool.query('vacuum analyze t')
    expect(await read.hits()).toBe(true)
  })
})
