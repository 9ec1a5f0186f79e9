import { setTimeout as sleep } from 'node:timers/promises'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { connect, noPostgres, until, useDatabases } from '../support/database.js'
import { startService } from '../support/service.js'

const COUNTER = 'create table counter (id integer primary key, n integer); insert into counter values (1, 0)'
const READ = 'select n from counter where id = 1'
const ADD = 'update counter set n = n + 1'

/** Holds the first load after its query. `reached` resolves then, and `release` lets it end. */
function gate() {
  const held = {}
  held.reached = new Promise((reached) => {
    held.afterQuery = () =>
      held.release === undefined &&
      new Promise((release) => {
        held.release = release
        reached()
      })
  })
  return held
}

describe.skipIf(noPostgres)('on PostgreSQL', () => {
  const create = useDatabases()
  async function start(options) {
    const db = await create(COUNTER)
    const service = await startService(db.url, options)
    return { db, ...service, read: service.cachedQuery(READ) }
  }

  describe('a commit', () => {
    it("is seen while a test's fake timers have set the time back, and after they have set it forward", async () => {
      const { pool, read } = await start()
      const afterWrite = () => pool.query(ADD).then(read)
      await read.warm()
      vi.useFakeTimers()
      onTestFinished(() => vi.useRealTimers())
      expect(await afterWrite()).toEqual([{ n: 1 }])
      vi.advanceTimersByTime(1_800_000)
      await read()
      vi.useRealTimers()
      expect(await afterWrite()).toEqual([{ n: 2 }])
    })

    it.each([
      ['before the load ends', true],
      ['after it', false],
    ])('during a load outdates its result, if a check finds it %s', async (_, isCheckedEarly) => {
      const { db, source, cachedQuery } = await start()
      const held = gate()
      const read = cachedQuery(READ, { afterQuery: held.afterQuery })
      const first = read()
      await held.reached
      await db.psql(ADD)
      if (isCheckedEarly) await source.check(performance.now())
      held.release()
      expect([await first, await read()]).toEqual([[{ n: 0 }], [{ n: 1 }]])
    })

    it('before a caller would join a load keeps it from that result', async () => {
      const { db, cachedQuery } = await start()
      const held = gate()
      const read = cachedQuery(READ, { afterQuery: held.afterQuery })
      const first = read()
      await held.reached
      await db.psql(ADD)
      const second = read()
      held.release()
      expect([await first, await second]).toEqual([[{ n: 0 }], [{ n: 1 }]])
    })

    it.each([0, '1h'])(
      'of this process is read straight after, with maxStaleness %s',
      async (maxStaleness) => {
        const { pool, read } = await start({ maxStaleness })
        for (let n = 1; n <= 100; n++) {
          const others = Promise.all([read(), read()])
          await pool.query(n % 2 === 0 ? ADD : `begin; ${ADD}; commit`)
          expect(await read()).toEqual([{ n }])
          await others
        }
      },
    )

    it('of a transaction that began before the entry was loaded counts, with its savepoints', async () => {
      const { db, read } = await start()
      const slow = await connect(db.url)
      await slow.query(
        `begin isolation level repeatable read; savepoint a; ${ADD}; release a; savepoint b; ${ADD}`,
      )
      await db.psql('insert into counter values (2, 0)')
      await read.follows(() => slow.query('rollback to b; commit'))
    })

    it('of a prepared transaction counts', async () => {
      const { db, read } = await start()
      await db.psql(`begin; ${ADD}; prepare transaction 'later'`)
      await db.psql('insert into counter values (2, 0)')
      await read.follows(() => db.psql(`commit prepared 'later'`))
    })

    it('counts whose writer is killed before it can do anything more', async () => {
      const { db, read } = await start()
      const dies = `begin; ${ADD}; commit; select pg_terminate_backend(pg_backend_pid())`
      await read.follows(() => expect(db.psql(dies)).rejects.toThrow('terminating connection'))
    })
  })

  it('a load in an old snapshot is not stored', async () => {
    const { db, source, cachedQuery } = await start()
    const old = await connect(db.url)
    await old.query(`begin isolation level repeatable read; ${READ}`)
    await db.psql(ADD)
    await source.check(performance.now())
    let client = old
    const read = cachedQuery(READ, { client: () => client })
    expect(await read()).toEqual([{ n: 0 }])
    client = undefined
    expect(await read()).toEqual([{ n: 1 }])
  })

  describe('checks', () => {
    it('are shared by concurrent hits', async () => {
      const { source, read } = await start()
      await read.warm()
      const { checks } = source.status()
      await Promise.all(Array.from({ length: 200 }, read))
      expect(source.status().checks - checks).toBeOneOf([1, 2])
    })

    it('are not made by hits within maxStaleness', async () => {
      const { db, source, read } = await start({ maxStaleness: '1h' })
      await read.warm()
      await source.check(performance.now() + 3_600_000)
      const { checks } = source.status()
      await db.psql(ADD)
      expect([await read(), source.status().checks]).toEqual([[{ n: 0 }], checks])
    })

    it("find another program's write once maxStaleness has passed", async () => {
      const { db, read } = await start({ maxStaleness: 50 })
      await read.follows(() => db.psql(ADD).then(() => sleep(55)))
    })

    it('are not made by an idle process, nor is any other query', async () => {
      const { db, read } = await start({ maxStaleness: 20, retention: 20 })
      await read.warm()
      const lastQuery = () =>
        db.rows(`select query_start::text from pg_stat_activity
          where application_name = 'fastify-memo' and datname = current_database()`)
      // What the last call started in the background has to end first.
      await until(async () => {
        const before = await lastQuery()
        await db.psql(ADD)
        await sleep(1100)
        expect(before).toHaveLength(1)
        return (await lastQuery())[0].query_start === before[0].query_start
      })
    })
  })
})
