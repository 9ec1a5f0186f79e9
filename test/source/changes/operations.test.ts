import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { inspect } from 'node:util'
import pg from 'pg'
import { describe, expect, it, onTestFinished } from 'vitest'
import { attachSource, postgresSource, removeSql, setupSql } from '../../../src/postgres/index.js'
import { client as runClient } from '../../postgres/support/server.mjs'
import { startWire } from '../../redis/support/wire.js'
import {
  catchUp,
  connect,
  createDatabase,
  noPostgres,
  rowsOf,
  startServers,
  until,
  urlWith,
  useDatabases,
} from '../support/database.js'
import { noPgBouncer, startPgBouncer } from '../support/pgbouncer.js'
import { startService, warningsOfTest } from '../support/service.js'

const COUNTER = 'create table counter (id integer primary key, n integer); insert into counter values (1, 0)'
const READ = 'select n from counter where id = 1'
const ADD = 'update counter set n = n + 1'
const OWN_BACKENDS = `from pg_stat_activity where application_name = 'fastify-memo' and datname = current_database()`

const portOf = (url) => Number(new URL(url).port)

async function serve(url, options) {
  const service = await startService(url, options)
  return { ...service, read: service.cachedQuery(READ) }
}

/** A service whose connections pass a network that the test can break. */
async function serveOverWire(db, options) {
  const wire = await startWire({ port: portOf(db.url) })
  return { wire, ...(await serve(urlWith(db.url, { port: portOf(wire.url) }), options)) }
}

describe.skipIf(noPostgres)('a source', () => {
  const create = useDatabases()

  describe('whose connection', () => {
    it('is ended while idle connects again, with no miss and no warning', async () => {
      const db = await create(COUNTER)
      const { read, warnings } = await serve(db.url)
      await read.warm()
      await db.psql(`select pg_terminate_backend(pid) ${OWN_BACKENDS}`)
      expect([await read.hits(), warnings]).toEqual([true, []])
      await read.follows(() => db.psql(ADD))
    })

    it('is cut gives no hit, says so once, and afterwards keeps what has not changed', async () => {
      const db = await create(`${COUNTER}; create table other ()`)
      const { wire, source, read, cachedQuery, warnings } = await serveOverWire(db)
      const other = cachedQuery('select from other')
      await Promise.all([read.warm(), other.warm()])
      wire.cut()
      await db.psql(ADD)
      await expect(read()).rejects.toThrow()
      await until(() => source.status().failedChecks > 2)
      expect(source.status()).toMatchObject({
        following: false,
        problem: expect.stringContaining('cannot be reached'),
      })
      expect(warnings.filter((each) => each.startsWith('postgresSource'))).toHaveLength(1)
      wire.mend()
      await until(() => source.status().following)
      expect([await other.hits(), await read()]).toEqual([true, [{ n: 1 }]])
    })

    it('is cut lets staleIfError answer', async () => {
      const { wire, cachedQuery } = await serveOverWire(await create(COUNTER))
      const read = cachedQuery(READ, { staleIfError: '1h' })
      await read.warm()
      wire.cut()
      const { loads } = read
      expect([await read(), read.loads]).toEqual([[{ n: 0 }], loads + 1])
    })

    it('gets no answer lets the function run after its timeout', async () => {
      const db = await create(COUNTER)
      const { source, read } = await serve(db.url, { timeout: 300 })
      await read.warm()
      const [{ pid }] = await db.rows(`select pid ${OWN_BACKENDS}`)
      process.kill(pid, 'SIGSTOP')
      try {
        await db.psql(ADD)
        expect(await read()).toEqual([{ n: 1 }])
        expect(source.status().problem).toContain('no answer within')
        // It gives that connection up, and makes another.
        await read.follows(() => db.psql(ADD))
      } finally {
        process.kill(pid, 'SIGCONT')
      }
    })
  })

  describe('and pruning:', () => {
    const sizeOf = async (db) => (await db.rows('select from fastify_memo.log')).length

    it('a busy process empties the log, in several batches, and loses no entry by it', async () => {
      const db = await create(`${COUNTER}; create table other (id integer)`)
      const { read } = await serve(db.url, { retention: 50 })
      await read.warm()
      await db.psql(
        'do $$ begin for n in 1..45 loop insert into other select generate_series(1, 100); commit; end loop; end $$',
      )
      const { loads } = read
      await until(async () => (await read()) && (await sizeOf(db)) === 0)
      expect(read.loads).toBe(loads)
    })

    it('a process that only writes prunes too', async () => {
      const db = await create(COUNTER)
      const { pool } = await serve(db.url, { retention: 50 })
      let writes = 0
      await until(async () => (await pool.query(ADD)) && (await sizeOf(db)) < ++writes)
      expect(await sizeOf(db)).toBeLessThan(writes)
    })

    it.each([
      ['pruned', `select fastify_memo.prune('0')`],
      ['truncated', 'truncate fastify_memo.log'],
      ['removed and set up again', removeSql() + setupSql()],
    ])('a process that was idle while the log was %s drops its entries', async (_, sql) => {
      const db = await create(COUNTER)
      const { read } = await serve(db.url)
      await read.follows(async () => {
        await db.psql(ADD)
        await until(async () => (await db.psql(sql)) && (await sizeOf(db)) === 0)
      })
    })

    it('a transaction that is left open stops neither hits nor deletes', async () => {
      const db = await create(COUNTER)
      const { read } = await serve(db.url, { retention: 10 })
      await (await connect(db.url)).query('begin; insert into counter values (2, 0)')
      for (let count = 0; count < 3; count++) await read.follows(() => db.psql(ADD))
    })
  })

  it('follows a database whose tables were restored from a dump, with their set-up', async ({ skip }) => {
    skip(process.env.POSTGRES_BIN !== undefined, "pg_dump has to be of the server's version")
    const db = await create(COUNTER)
    const { stdout: dump } = await runClient('pg_dump', ['--clean', '--inserts', db.url])
    const { read } = await serve(db.url)
    await db.psql(ADD)
    await read.follows(() => db.psql(dump.replace(/^\\.*$/gm, '')))
    await read.follows(() => db.psql(ADD))
  })

  it.skipIf(noPgBouncer)('works through PgBouncer in transaction mode', async () => {
    const db = await create(COUNTER)
    const port = await startPgBouncer({ port: portOf(db.url) })
    const { read, pool, warnings } = await serve(urlWith(db.url, { port }))
    await Promise.all([1, 2, 3, 4].map(() => pool.query('select pg_sleep(0.05)')))
    for (let count = 0; count < 5; count++) await read.follows(() => db.psql(ADD))
    for (let count = 0; count < 10; count++)
      await read.warm().then(async () => expect(await read.hits()).toBe(true))
    expect(warnings).toEqual([])
  })

  describe('that cannot follow starts all the same, stores nothing, and gives the remedy for', () => {
    async function expectProblem(url, problem) {
      const service = await serve(url)
      expect(service.warnings).toEqual([expect.stringMatching(problem)])
      expect(service.source.status()).toMatchObject({
        following: false,
        problem: expect.stringMatching(problem),
      })
      expect([await service.read.hits(), await service.read.hits()]).toEqual([false, false])
      return service
    }

    it('a missing set-up', async () => {
      const db = await create(COUNTER, false)
      const { read } = await expectProblem(db.url, /no log of changes. Run "npx fastify-memo postgres setup"/)
      expect(await db.rows(`select from pg_namespace where nspname = 'fastify_memo'`)).toEqual([])
      await db.psql(setupSql())
      await read.follows(() => db.psql(ADD))
      await db.psql(`${removeSql()} ${ADD}`)
      expect(await read()).toEqual([{ n: 2 }])
    })

    it('a role that is no reader', async () => {
      const db = await create(`${COUNTER}; grant select on counter to app`)
      const { read } = await expectProblem(db.appUrl, /may not read the log.*--reader/)
      await db.psql(setupSql({ readers: ['app'] }))
      await read.follows(() => db.psql(ADD))
    })

    it('a locked log', async () => {
      const db = await create(COUNTER)
      const locker = await connect(db.url)
      await locker.query('begin; lock fastify_memo.log')
      const { source, read } = await serve(db.url)
      await db.psql('select pg_current_xact_id()')
      await until(async () => !(await source.check(performance.now())))
      expect(source.status().problem).toContain('locked the log of changes. End that transaction')
      await locker.query('commit')
      await read.follows(() => db.psql(ADD))
    })

    it('a log of a newer version', async () => {
      const db = await create(COUNTER)
      await db.rows(`create or replace function fastify_memo.changes_since(next_xid xid8, open_xids xid8[])
        returns json language sql as $$ select '[2]'::json $$`)
      await expectProblem(db.url, /format 2.*Upgrade fastify-memo/)
    })
  })

  it('takes the options of a pool, can be attached again, and leaves no connection', async () => {
    const db = await create(COUNTER)
    const { options } = new pg.Pool({
      host: '127.0.0.1',
      port: portOf(db.url),
      user: 'owner',
      database: db.name,
    })
    const source = postgresSource({ connection: options })
    expect(source.name).toBe(`127.0.0.1:${portOf(db.url)}/${db.name}`)
    for (let count = 0; count < 2; count++) {
      const detach = await attachSource(source)
      await until(() => source.status().following)
      await detach()
      expect(source.status().following).toBe(false)
      await until(async () => (await db.rows(`select ${OWN_BACKENDS}`)).length === 0)
    }
  })
})

describe.skipIf(noPostgres)('a source on a server of its own', { timeout: 90_000 }, () => {
  it('drops its entries after a restart, and after a crash that the server recovers from by itself', async () => {
    const { primary } = await startServers()
    // A crash empties an unlogged table, with no trigger.
    const db = await createDatabase(primary, COUNTER.replace('table', 'unlogged table'))
    const { read } = await serve(db.url)
    const isEmptied = () =>
      read.uncached().then(
        (rows) => rows.length === 0,
        () => false,
      )
    await read.follows(() => primary.stop().then(primary.start))
    await db.psql('insert into counter values (1, 0)')
    await read.follows(async () => {
      const [{ pid }] = await db.rows(`select pid ${OWN_BACKENDS}`)
      process.kill(pid, 'SIGKILL')
      await until(isEmptied)
    })
  })

  it('follows a standby, and drops what a promoted one has lost', async () => {
    const { primary, replica } = await startServers({ withReplica: true })
    const db = await createDatabase(primary, COUNTER)
    await catchUp(primary, replica)
    const onStandby = await serve(urlWith(db.url, { port: replica.port }), { retention: 10 })
    await onStandby.read.follows(() => db.psql(ADD).then(() => catchUp(primary, replica)))
    expect(onStandby.warnings).toEqual([])

    const { wire, source, read } = await serveOverWire(db)
    await replica.stop()
    await db.psql(ADD)
    expect(await read.warm()).toEqual([{ n: 2 }])
    await primary.stop()
    await rowsOf((await replica.start()).url, 'select pg_promote()')
    // Its transaction ids pass those that were lost.
    await rowsOf(
      replica.url,
      'do $$ begin for n in 1..50 loop perform pg_current_xact_id(); commit; end loop; end $$',
    )
    wire.redis = replica
    await until(() => source.check(performance.now()))
    expect(await read()).toEqual([{ n: 1 }])
  })

  it('gives the remedy for a wrong password, and never shows it', async () => {
    const { primary } = await startServers()
    const db = await createDatabase(primary, `${COUNTER}; alter role owner password 'right'`)
    const rules = join(primary.folder, 'pg_hba.conf')
    writeFileSync(rules, `host all owner 127.0.0.1/32 md5\n${readFileSync(rules, 'utf8')}`)
    await primary.stop().then(primary.start)
    const warnings = warningsOfTest()
    const source = postgresSource({ url: urlWith(db.url, { password: 'hunter2' }) })
    onTestFinished(await attachSource(source))
    await until(() =>
      warnings.some((each) => /authentication failed.*Check the user and the password/.test(each)),
    )
    expect(inspect([warnings, source, source.status()], { depth: null })).not.toContain('hunter2')

    const { options } = new pg.Pool({
      host: '127.0.0.1',
      port: primary.port,
      user: 'owner',
      password: 'right',
      database: db.name,
    })
    const right = postgresSource({ connection: options, name: 'right' })
    onTestFinished(await attachSource(right))
    await until(() => right.status().following)
  })
})

describe('postgresSource', () => {
  const url = 'postgres://me:hunter2@127.0.0.1:1/shop'

  it.each([
    [url, 'give the URL as an option'],
    [{ url: undefined }, 'check that it is set'],
    [{ url, connection: {} }, 'got both'],
    [{ url: 'mysql://me:hunter2@127.0.0.1/shop' }, 'url must look like'],
    [{ connection: url }, 'connection must be the config of a pg client'],
    [{ connection: new pg.Pool() }, `a pool's "options"`],
    [{ url, maxStale: 1 }, 'unknown option "maxStale"'],
    [{ url, maxStaleness: -1 }, 'maxStaleness must be'],
    [{ url, timeout: 0 }, 'timeout must be'],
    [{ url, retention: 'long' }, 'retention must be'],
  ])('refuses bad options, and shows no password: %#', (options, message) => {
    expect(() => postgresSource(options)).toThrow(message)
    expect(() => postgresSource(options)).not.toThrow('hunter2')
  })

  it.each([
    [{ url }, '127.0.0.1:1/shop'],
    [{ url: 'postgresql://me@/shop?host=/run/postgresql&port=5433' }, '/run/postgresql:5433/shop'],
    [{ url, name: 'main' }, 'main'],
  ])('names itself %#', (options, name) => {
    expect(postgresSource(options).name).toBe(name)
  })
})
