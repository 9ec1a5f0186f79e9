// Transactions that the cache sees wrongly: one that outlives its `inTransaction`, and one that is a stranger's.
import { inTransaction, invalidate } from 'fastify-memo'
import { attachTier, redisTier } from 'fastify-memo/redis'
import knex from 'knex'
import pg from 'pg'
import { Sequelize } from 'sequelize'
import { DataSource } from 'typeorm'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { PATIENT } from '../redis/support/members.js'
import { startProcess } from '../redis/support/processes.js'
import { eventually, noRedis, startRedis } from '../redis/support/redis.js'
import { connect, noPostgres, useDatabases } from '../source/support/database.js'

const PRICES = 'create table prices as select 10 as price'

/** Each gives a function that makes a whole transaction, one that only opens it, and one that commits what that gave. */
const LIBRARIES = {
  async Sequelize(url) {
    const db = new Sequelize(url, { logging: false })
    onTestFinished(() => db.close())
    return {
      whole: () => db.transaction(async (tx) => tx),
      open: () => db.transaction(),
      commit: (tx) => tx.commit(),
    }
  },
  async Knex(url) {
    const db = knex({ client: 'pg', connection: url })
    onTestFinished(() => db.destroy())
    return {
      whole: () => db.transaction((tx) => tx('prices').first()),
      open: () => db.transaction(),
      commit: (tx) => tx.commit(),
    }
  },
  async TypeORM(url) {
    const db = await new DataSource({ type: 'postgres', url }).initialize()
    onTestFinished(() => db.destroy())
    const runner = db.createQueryRunner()
    return {
      async whole() {
        await runner.startTransaction()
        await runner.commitTransaction()
      },
      open: () => runner.startTransaction(),
      commit: () => runner.commitTransaction(),
    }
  },
  async pg(url) {
    const client = await connect(url)
    return {
      whole: () => client.query('begin').then(() => client.query('commit')),
      open: () => client.query('begin'),
      commit: () => client.query('commit'),
    }
  },
}

describe.skipIf(noPostgres)('on PostgreSQL', () => {
  const createDatabase = useDatabases()

  it.each(Object.keys(LIBRARIES))(
    'an inTransaction that only opens a transaction of %s warns once',
    async (name) => {
      const { whole, open, commit } = await LIBRARIES[name]((await createDatabase(PRICES, false)).url)
      // The warning is given once in a process, so each library gets the module anew.
      vi.resetModules()
      const { runInTransaction } = await import('../../src/cache/writes/transaction.js')
      const warn = vi.spyOn(console, 'warn').mockImplementation(() => {})
      onTestFinished(() => warn.mockRestore())

      await runInTransaction(whole)
      expect(warn).not.toHaveBeenCalled()
      for (const _ of [1, 2]) await commit(await runInTransaction(open))
      expect(warn.mock.calls).toEqual([[expect.stringContaining('must last until the commit')]])
    },
  )

  it.skipIf(noRedis)(
    "the fleet hears of a delete that pg's callback makes in a stranger's open transaction",
    async () => {
      const [{ url, rows }, redis] = await Promise.all([createDatabase(PRICES, false), startRedis()])
      const peer = await startProcess(redis, {
        load: async () => (await rows('select price from prices'))[0].price,
      })
      onTestFinished(await attachTier(redisTier({ url: redis.url, namespace: 'test', ...PATIENT })))
      const pool = new pg.Pool({ connectionString: url, max: 1 })
      onTestFinished(() => pool.end())

      let stranger
      const endStranger = await new Promise((onOpen) => {
        stranger = inTransaction(async () => {
          await pool.query('select 1') // The pool connects here, so its callbacks run in this context.
          await new Promise(onOpen)
        })
      })
      expect(await peer.get('price', 'local')).toBe(10)
      const result = await new Promise((resolve) => {
        pool.query('update prices set price = 20', () => resolve(invalidate({ key: 'price' })))
      })

      // No `processes`: the delete was taken to be the transaction's.
      expect(result).toEqual({ deleted: 0 })
      await eventually(async () => expect(await peer.get('price', 'local')).toBe(20))
      endStranger()
      await stranger
    },
  )
})
