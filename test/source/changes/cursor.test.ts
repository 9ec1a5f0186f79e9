import { beforeAll, describe, expect, it } from 'vitest'
import { hashOfValue } from '../../../src/postgres/row-change.js'
import { createCluster } from '../../postgres/support/server.mjs'
import { seeded } from '../../support/seeded.js'
import { catchUp, connect, createDatabase, noPostgres, urlWith } from '../support/database.js'
import { readerOf } from '../support/log.js'

const idsIn = ({ rows }) => rows.map(([, , , [id]]) => id)
const hashes = (...ids) => ids.map((id) => hashOfValue(String(id)))

describe.skipIf(noPostgres)('the cursor', () => {
  const servers = {}
  beforeAll(async () => {
    const cluster = await createCluster('max_prepared_transactions = 4')
    const replica = await cluster.addReplica()
    servers.primary = await cluster.primary.start()
    servers.standby = await replica.start()
    return cluster.remove
  })

  async function start(role = 'primary') {
    const db = await createDatabase(servers.primary, 'create table items (id integer primary key)')
    const settle = () => role === 'standby' && catchUp(servers.primary, servers.standby)
    const open = async () => {
      await settle()
      return readerOf(urlWith(db.url, { port: servers[role].port }))
    }
    return { db, open, settle }
  }

  describe.each(['primary', 'standby'])('on a %s', (role) => {
    it('gives each committed row once, of transactions that overlap and use savepoints', async () => {
      const { db, open, settle } = await start(role)
      const log = await open()
      const [committed, seen] = [[], []]
      let [lastId, isWriting] = [0, true]
      async function write(seed) {
        const [client, random] = [await connect(db.url), seeded(seed)]
        for (let count = 0; count < 60; count++) {
          const [kept, undone] = [++lastId, ++lastId]
          await client.query(`begin; savepoint a; insert into items values (${kept}); savepoint b;
            insert into items values (${undone}); rollback to b; select pg_sleep(${random.below(8) / 1000})`)
          const commits = random.below(5) > 0
          await client.query(commits ? 'commit' : 'rollback')
          if (commits) committed.push(kept)
        }
      }
      const writers = Promise.all([1, 2, 3, 4, 5].map(write)).finally(() => {
        isWriting = false
      })
      while (isWriting) seen.push(...idsIn(await log.page()))
      await writers
      await settle()
      seen.push(...idsIn(await log.page()))
      expect(seen.sort()).toEqual(hashes(...committed).sort())
    })

    it('stays small while a transaction is left open, and gives its rows when it commits', async () => {
      const { db, open, settle } = await start(role)
      const slow = await connect(db.url)
      await slow.query('begin; insert into items values (1)')
      await db.rows('insert into items values (2)')
      const log = await open()
      await db.rows(
        'do $$ begin for n in 1..20000 loop perform pg_current_xact_id(); commit; end loop; end $$',
      )
      await db.rows('insert into items values (3)')
      await settle()
      const page = await log.page()
      expect([idsIn(page), page.cursor.open]).toEqual([hashes(3), expect.stringMatching(/^\{\d+\}$/)])
      await slow.query('commit')
      await settle()
      expect(await log.page()).toMatchObject({
        cursor: { open: '{}' },
        rows: [[expect.anything(), ['id'], null, hashes(1), null]],
      })
    })

    it('gives the rows of a prepared transaction when it commits', async () => {
      const { db, open, settle } = await start(role)
      const log = await open()
      await db.rows(`begin; insert into items values (1); prepare transaction '${role}'`)
      await db.rows('insert into items values (2)')
      await settle()
      expect(idsIn(await log.page())).toEqual(hashes(2))
      await db.rows(`commit prepared '${role}'`)
      await settle()
      expect(idsIn(await log.page())).toEqual(hashes(1))
    })
  })

  it('reports a gap, and sends no rows, when there are too many', async () => {
    const { db, open } = await start()
    const log = await open()
    await db.rows(`do $$ begin for n in 0..100 loop
      insert into items select generate_series(100 * n, 100 * n + 99); commit; end loop; end $$`)
    expect(await log.page()).toMatchObject({ hasGap: true, rows: [] })
  })

  describe('and pruning', () => {
    const prune = async (db, keep = '0') => (await db.rows(`select fastify_memo.prune('${keep}')`))[0].prune

    it('deletes rows only once they are old, and reports a gap only to who missed them', async () => {
      const { db, open } = await start()
      const [idle, busy] = [await open(), await open()]
      await db.rows('insert into items values (1), (2)')
      await busy.page()
      expect([await prune(db, '1 hour'), await prune(db, '1 hour'), await prune(db)]).toEqual([0, 0, 2])
      expect([(await idle.page()).hasGap, (await busy.page()).hasGap]).toEqual([true, false])
    })

    it("counts the age of a slow transaction's rows from its commit", async () => {
      const { db, open } = await start()
      const [log, slow] = [await open(), await connect(db.url)]
      await slow.query('begin; insert into items values (1)')
      await db.rows('insert into items values (2)')
      await log.page()
      await prune(db)
      await prune(db)
      await slow.query('commit')
      expect(await prune(db)).toBe(0)
      expect(await prune(db)).toBe(2)
      expect((await log.page()).hasGap).toBe(true)
    })

    it("copes with the ids of another server's future, as a restored dump brings them", async () => {
      const { db, open } = await start()
      await db.rows(`insert into fastify_memo.log values ('9000000000', 1, '{}');
        insert into fastify_memo.pruning values (true, '8000000000', '8000000000', '8000000000', now())`)
      const [idle, busy] = [await open(), await open()]
      await db.rows('insert into items values (1)')
      expect(await busy.page()).toMatchObject({ hasGap: false, rows: [expect.anything()] })
      expect(await prune(db)).toBe(2)
      expect((await idle.page()).hasGap).toBe(true)
    })
  })
})
