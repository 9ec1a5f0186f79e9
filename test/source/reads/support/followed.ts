// A database that a source follows, and the checks that hold a cached function to its uncached answer.
import pg from 'pg'
import { afterAll, afterEach, beforeAll, expect } from 'vitest'
import { registry } from '../../../../src/cache/process/index.js'
import { postgresSource, setupSql } from '../../../../src/postgres/index.js'
import { attachSource, memoize } from '../../../../src/standalone.js'
import { createCluster } from '../../../postgres/support/server.mjs'

export { noPostgres } from '../../../postgres/support/postgres.js'

/** Gives the suite that calls it a server, with a source attached. */
export function useFollowedDatabase() {
  let cluster
  let detach
  let caches = 0
  const observer = { onReport: ({ message }) => db.warnings.push(message) }

  const db = {
    url: '',
    source: undefined,
    /** Has two connections, so that it is soon full. */
    pool: undefined,
    /** What the library has logged during this test. */
    warnings: [],
    write: (sql) => db.pool.query(sql),
    rows: async (...query) => (await db.pool.query(...query)).rows,

    /** Replaces all that is in the schema `public`, and runs the set-up. */
    create: (sql, setupOptions) =>
      db.migrate(`drop schema public cascade; create schema public; ${sql}`, setupOptions),

    /** Applies the writes so far. One that is applied late deletes even an entry that was loaded after it. */
    settle: async () => expect(await db.source.check(performance.now())).toBe(true),

    async migrate(sql, setupOptions) {
      await db.write(`${sql}; ${setupSql(setupOptions)}`)
      await db.settle()
    },

    /** Caches `loader`. The function's `loads` counts its runs. */
    cached(loader, options) {
      const counted = (...args) => {
        cached.loads++
        return loader(...args)
      }
      const cached = memoize(counted, { ttl: '1h', name: `cache${++caches}`, ...options })
      cached.loads = 0
      return cached
    },

    /** Each write of `keeps` must leave the entry in place. Each of `changes` must change the answer, cached or not. */
    async expectFollowed(loader, { keeps = [], changes = [] }, options) {
      await db.settle()
      const cached = db.cached(loader, options)
      let answer = await cached()
      for (const write of ['select', ...keeps]) {
        await db.write(write)
        expect(await cached(), write).toEqual(await loader())
        expect(cached.loads, `loads after ${write}`).toBe(1)
      }
      for (const write of changes) {
        await db.write(write)
        const uncached = await loader()
        expect(uncached, `the uncached answer after ${write}`).not.toEqual(answer)
        answer = await cached()
        expect(answer, write).toEqual(uncached)
      }
      expect(db.warnings).toEqual([])
    },

    /** Each call must load, with one warning in all, which has the cause, the remedy and the way out. */
    async expectRefused(loader, ...phrases) {
      await db.settle()
      const cached = db.cached(loader)
      for (let call = 0; call < 3; call++) await cached()
      expect(cached.loads).toBe(3)
      const warnings = db.warnings.splice(0)
      expect(warnings).toHaveLength(1)
      for (const phrase of [...phrases, 'source: false']) expect(warnings[0]).toContain(phrase)
      return warnings[0]
    },
  }

  beforeAll(async () => {
    cluster = await createCluster('jit = off')
    db.url = (await cluster.primary.start()).url
    db.pool = new pg.Pool({ connectionString: db.url, max: 2 }).on('error', () => {})
    await db.write(setupSql())
    db.source = postgresSource({ url: db.url, timeout: '30s' })
    registry.observers.add(observer)
    detach = await attachSource(db.source)
  })

  afterEach(() => {
    db.warnings.length = 0
  })

  afterAll(async () => {
    registry.observers.delete(observer)
    await detach?.()
    await db.pool?.end()
    await cluster?.remove()
  })
  return db
}
