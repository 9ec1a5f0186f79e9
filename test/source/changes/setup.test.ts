import { describe, expect, it } from 'vitest'
import { runCommand } from '../../../src/postgres/cli/command.js'
import { removeSql, setupSql } from '../../../src/postgres/index.js'
import { isWatchedSql, loggedColumnsSql } from '../../../src/postgres/row-change.js'
import { connect, noPostgres, rowsOf, urlWith, useDatabases } from '../support/database.js'
import { readerOf } from '../support/log.js'

const TABLES = `
  create table a (id integer primary key); create table b (id integer);
  create schema shop; create table shop.a (id integer);
  create table events (id integer) partition by list (id); create table events_1 partition of events default`

const NEWER = `create or replace function fastify_memo.format_version() returns integer language sql as 'select 2'`

const watched = async (db) =>
  (
    await db.rows(`select c.oid::regclass::text as name from pg_class c
      where relkind = 'r' and ${isWatchedSql('c')} order by 1`)
  ).map(({ name }) => name)

/** The objects that the catalog lists, but for PostgreSQL's own. */
const objects = (db) =>
  db.rows(
    `${['pg_namespace', 'pg_class', 'pg_proc', 'pg_trigger', 'pg_type']
      .map((catalog) => `select oid from ${catalog} where oid >= 16384`)
      .join(' union all ')} order by 1`,
  )

describe.skipIf(noPostgres)('on PostgreSQL', () => {
  const create = useDatabases()

  describe('setupSql', () => {
    it('can be run twice by an owner who is no superuser, and removeSql leaves nothing', async () => {
      const db = await create(TABLES, false)
      const before = await objects(db)
      await db.rows(setupSql())
      const once = await objects(db)
      await db.rows(setupSql())
      expect(await objects(db)).toEqual(once)
      expect(await watched(db)).toEqual(['a', 'b', 'events_1', 'shop.a'])
      await db.rows(removeSql())
      await db.rows(removeSql())
      expect(await objects(db)).toEqual(before)
    })

    it('can be run by several programs at once, and waits for no table that is up to date', async () => {
      const db = await create(TABLES, false)
      await Promise.all([1, 2, 3].map(() => db.rows(setupSql())))
      await (await connect(db.url)).query('begin; insert into a values (1)')
      await db.rows(`set lock_timeout = '5s'; ${setupSql()}`)
      expect(await watched(db)).toHaveLength(4)
    })

    it("leaves a migration's search path as it was", async () => {
      const db = await create(TABLES, false)
      expect(await db.rows(`set search_path = shop; ${setupSql()} show search_path`)).toEqual([
        { search_path: 'shop' },
      ])
    })

    it.each([
      [{ schemas: ['shop'] }, ['shop.a']],
      [{ tables: ['public.a', 'events'] }, ['a', 'events_1']],
      [{ exclude: ['a', 'events'] }, ['b']],
    ])('with %j watches %j', async (options, expected) => {
      expect(await watched(await create(TABLES, options))).toEqual(expected)
    })

    it("takes the triggers off an excluded table, forgets a dropped one, and leaves others' tables alone", async () => {
      const db = await create(TABLES)
      await db.admin('create table theirs (id integer)')
      await db.rows(`drop table b; ${setupSql({ exclude: ['a'] })}`)
      expect(await watched(db)).toEqual(['events_1'])
      expect(await db.rows(`select from pg_proc where proname ~ '^log_[0-9a-f]{12}$'`)).toHaveLength(1)
    })

    it('keeps names that need quoting as names', async () => {
      const [schema, table, column] = ['My Schema', `it's "$setup$"; \\ %s ?`, 'a"b\'{,} $t$ %I é']
      const [s, t, c] = [schema, table, column].map((name) => `"${name.replaceAll('"', '""')}"`)
      const db = await create(
        `create schema ${s}; create table ${s}.${t} (${c} text primary key, "new" integer, "select" integer)`,
        {
          schemas: [schema],
          tables: [`${schema}.${table}`],
        },
      )
      const log = await readerOf(db.url)
      await db.rows(`insert into ${s}.${t} values ('x'); update ${s}.${t} set "new" = 1`)
      const [, update] = await log.changes()
      expect([update.columns, Object.keys(update.rows[0])]).toEqual([['new'], [column]])
      const logged = await db.rows(
        `select ${loggedColumnsSql('c')} as keys from pg_class c where relname ~ 'setup'`,
      )
      expect(logged).toContainEqual({ keys: [column] })
    })

    it('gives every function a fixed search path, and lets only readers read the log', async () => {
      const db = await create(TABLES)
      const functions = await db.rows(
        `select proconfig from pg_proc where pronamespace = 'fastify_memo'::regnamespace`,
      )
      for (const { proconfig } of functions) expect(proconfig).toContain('search_path=pg_catalog, pg_temp')
      await expect(readerOf(db.appUrl)).rejects.toThrow('permission denied')
      await db.rows(setupSql({ readers: ['app'] }))
      await db.rows(setupSql())
      const log = await readerOf(db.appUrl)
      await db.rows('insert into a values (1)')
      expect((await log.page()).rows).toHaveLength(1)
    })

    it('takes back default privileges, and keeps what is granted later', async () => {
      const defaults = ['tables', 'functions', 'schemas'].map(
        (kind) => `alter default privileges grant all on ${kind} to app;`,
      )
      const db = await create(
        `${defaults.join('')} alter default privileges grant select on tables to public; ${TABLES}`,
      )
      for (const sql of [
        'select from fastify_memo.log',
        'delete from fastify_memo.log',
        'delete from fastify_memo.pruning',
        'create table fastify_memo.mine ()',
      ]) {
        await expect(rowsOf(db.appUrl, sql), sql).rejects.toThrow('permission denied')
      }
      const callable = () =>
        db.rows(
          `select proname from pg_proc where prosecdef and has_function_privilege('app', oid, 'execute') order by 1`,
        )
      expect(await callable()).toEqual([])
      await db.rows(
        `grant select on fastify_memo.log to app; create table c (); ${setupSql({ readers: ['app'] })}`,
      )
      expect(await callable()).toEqual([{ proname: 'changes_since' }, { proname: 'prune' }])
      expect(await rowsOf(db.appUrl, 'select from fastify_memo.log')).toEqual([])
    })

    it('refuses where writers may not call set_config, with a remedy that works', async () => {
      const db = await create(`${TABLES}; grant insert on a to app`, false)
      await db.admin(
        'revoke execute on function set_config from public; grant execute on function set_config to owner',
      )
      const error = await db.rows(setupSql()).catch((error) => error)
      expect(error.message).toContain('set_config is revoked from public')
      await db.admin(error.message.split('run: ')[1])
      await db.rows(setupSql())
      expect(await rowsOf(db.appUrl, 'insert into a values (1)')).toEqual([])
    })

    it('replaces a log of an older format, and refuses one of a newer', async () => {
      const db = await create(TABLES)
      await db.rows(`${NEWER.replace('2', '0')}; alter table fastify_memo.log drop unchanged; ${setupSql()}`)
      const log = await readerOf(db.url)
      await db.rows('insert into a values (1)')
      expect(await log.changes()).toHaveLength(1)
      await db.rows(NEWER)
      await expect(db.rows(setupSql())).rejects.toThrow(/format 2.*Upgrade fastify-memo/)
    })

    it('refuses a name that no table or schema has, and changes nothing', async () => {
      const db = await create(TABLES, false)
      await expect(db.rows(setupSql({ tables: ['a', 'A'] }))).rejects.toThrow('there is no table named A.')
      await expect(db.rows(setupSql({ exclude: ['event'] }))).rejects.toThrow(
        'there is no table named event.',
      )
      await expect(db.rows(setupSql({ schemas: ['shops'] }))).rejects.toThrow(
        'there is no schema named shops.',
      )
      expect(await watched(db)).toEqual([])
    })
  })

  describe('a schema that is cloned from a dump', () => {
    /** Runs what a dump holds, as the installed pg_dump refuses a server that is newer than itself. */
    async function start() {
      const template = 'create schema tpl; create table tpl.items (id integer primary key)'
      const db = await create(template)
      const triggers = await db.rows(`select pg_get_triggerdef(oid)
        || '; alter table tpl.items enable always trigger ' || tgname as sql from pg_trigger`)
      await db.rows([template, ...triggers.map(({ sql }) => sql)].join(';').replaceAll('tpl', 'acme'))
      return db
    }

    async function loggedAfterLargeWrite(db, first, second) {
      await db.rows(`insert into ${first} select generate_series(1, 200); insert into ${second} values (1)`)
      return db.rows(
        `select new_keys is null as whole from fastify_memo.log where relation = '${second}'::regclass`,
      )
    }

    it("is not watched, and its writes do not hide the template's", async () => {
      const db = await start()
      expect(await watched(db)).toEqual(['tpl.items'])
      const { text } = await runCommand(['postgres', 'status', '--url', db.url], {})
      expect(text).toMatch(/Not watched.*copied.*\n {2}acme.items\n/)
      expect(await loggedAfterLargeWrite(db, 'acme.items', 'tpl.items')).toEqual([{ whole: true }])
    })

    it("gets a function of its own from the set-up, which leaves the template's triggers alone", async () => {
      const db = await start()
      const triggers = () =>
        db.rows(`select oid from pg_trigger where tgrelid = 'tpl.items'::regclass order by 1`)
      const before = await triggers()
      await db.rows(setupSql())
      expect([await watched(db), await triggers()]).toEqual([['acme.items', 'tpl.items'], before])
      expect(await loggedAfterLargeWrite(db, 'tpl.items', 'acme.items')).toEqual([{ whole: false }])
    })

    it.each([
      ['acme.items', 'tpl.items'],
      ['tpl.items', 'acme.items'],
    ])('with %s excluded leaves triggers on %s alone', async (excluded, other) => {
      const db = await start()
      await db.rows(setupSql({ exclude: [excluded] }))
      expect(await db.rows('select distinct tgrelid::regclass::text as name from pg_trigger')).toEqual([
        { name: other },
      ])
      expect(await watched(db)).toEqual([other])
    })
  })

  describe('the command line', () => {
    const run = (db, ...args) => runCommand(['postgres', ...args], { DATABASE_URL: db.url })

    it('sets up, lists what is not watched, and removes', async () => {
      const db = await create(TABLES, false)
      expect(await run(db, 'status')).toEqual({ code: 1, text: expect.stringContaining('postgres setup') })
      expect((await run(db, 'setup', '--exclude', 'b', '--reader', 'app')).text).toContain(
        'Watched tables: 3 of 4',
      )
      await db.rows(
        'insert into a values (1); alter table a add n integer; alter table shop.a disable trigger user',
      )
      const { code, text } = await run(db, 'status')
      expect(code).toBe(0)
      expect(text).toContain('Repeat any --exclude')
      expect(text).toMatch(/Log: format 1, \d+ kB, rows: 1\n/)
      expect(text).toMatch(
        /Not watched, so.*\n {2}public.b\n\n.*disabled.*\n {2}shop.a\n\nAltered.*\n {2}public.a\n/,
      )
      expect((await run(db, 'status', '--url', db.appUrl)).text).toContain('Watched tables: 2 of 4')
      expect((await run(db, 'setup')).text).toMatch(/^Watched tables: 4 of 4\nLog: [^\n]*$/)
      expect((await run(db, 'remove')).code).toBe(0)
      expect(await watched(db)).toEqual([])
    })

    it('tells a role that a source could not connect as how to become a reader', async () => {
      const db = await create(TABLES)
      expect((await run(db, 'status', '--url', db.appUrl)).text).toContain('"--reader app"')
      await run(db, 'setup', '--reader', 'app')
      expect((await run(db, 'status', '--url', db.appUrl)).text).not.toContain('--reader')
    })

    it('gives the remedy for a role without rights, a wrong database and a newer log', async () => {
      const db = await create(TABLES, false)
      const failure = (text) => ({ code: 1, text: expect.stringContaining(text) })
      expect(await run(db, 'setup', '--url', db.appUrl)).toEqual(failure("Run it as the tables' owner"))
      const elsewhere = urlWith(db.url, { pathname: 'absent' })
      expect(await run(db, 'setup', '--url', elsewhere)).toEqual(failure("Check the database's name"))
      await rowsOf(db.url, `${setupSql()} ${NEWER}`)
      expect(await run(db, 'status')).toEqual(failure('Upgrade fastify-memo'))
    })
  })
})

describe('without a database', () => {
  it('--print gives the SQL', async () => {
    const print = async (...args) => `${(await runCommand(['postgres', ...args, '--print'], {})).text}\n`
    expect(await print('setup', '--table', 'a', '--table', 'b')).toBe(setupSql({ tables: ['a', 'b'] }))
    expect(await print('remove')).toBe(removeSql())
  })

  it.each([
    [[], 'expected "postgres setup"'],
    [['postgres', 'setup', 'postgres://me:hunter2@127.0.0.1/db'], 'expected "postgres setup"'],
    [['postgres', 'setup', '--tabel', 'a'], "Unknown option '--tabel'"],
    [['postgres', 'remove', '--table', 'a'], 'remove takes no --table'],
    [['postgres', 'status'], 'DATABASE_URL'],
    [['postgres', 'status', '--url', 'mysql://me:hunter2@127.0.0.1/db'], 'url must look like'],
  ])('the command line refuses %j', async (args, message) => {
    const { code, text } = await runCommand(args, {})
    expect([code, text]).toEqual([2, expect.stringContaining(message)])
    expect(text).not.toContain('hunter2')
  })

  it.each([
    [{ table: ['a'] }, 'unknown option "table"'],
    [{ tables: 'a' }, 'tables must be an array of names'],
    [{ readers: [''] }, 'readers must be an array of names'],
  ])('setupSql refuses %j', (options, message) => {
    expect(() => setupSql(options)).toThrow(message)
  })
})
