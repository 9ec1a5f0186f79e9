// A service in this process: a source, a pool, and cached functions that each run one query.
import pg from 'pg'
import { expect, onTestFinished } from 'vitest'
import { registry } from '../../../src/cache/process/index.js'
import { attachSource, postgresSource } from '../../../src/postgres/index.js'
import { memoize } from '../../../src/standalone.js'
import { rowsOf, until } from './database.js'

/** The messages that are logged from now to the end of the test. */
export function warningsOfTest() {
  const warnings = []
  const observer = { onReport: ({ message }) => warnings.push(message) }
  registry.observers.add(observer)
  onTestFinished(() => registry.observers.delete(observer))
  return warnings
}

let caches = 0

/** `options` are the source's. Its timeout is long, so that a busy machine causes no miss. */
export async function startService(url, options = {}) {
  const warnings = warningsOfTest()
  const source = postgresSource({ url, timeout: '20s', ...options })
  const detach = await attachSource(source)
  const pool = new pg.Pool({ connectionString: url }).on('error', () => {})
  onTestFinished(async () => {
    await detach()
    await pool.end()
  })

  /**
   * A cached function that gives the rows of `sql`, and counts its `loads`. `afterQuery` runs inside each load, and
   * `client()` may give what to query in place of the pool.
   */
  function cachedQuery(sql, { afterQuery, client, ...cacheOptions } = {}) {
    const load = async () => {
      read.loads++
      const { rows } = await (client?.() ?? pool).query(sql)
      await afterQuery?.()
      return rows
    }
    const cached = memoize(load, { name: `query${++caches}`, ttl: '1h', ...cacheOptions })
    const read = Object.assign(() => cached(), {
      loads: 0,
      /** Makes a call, and tells whether it was a hit. */
      async hits() {
        const { loads } = read
        await read()
        return read.loads === loads
      },
      /** Calls until it gets a hit, and gives the cached rows. */
      warm: () => until(read.hits).then(read),
      uncached: () => rowsOf(url, sql),
      /** Requires that `write` changes the query's result, and that the next cached call shows that. */
      async follows(write) {
        const before = await read.warm()
        await write()
        const after = await read()
        expect(after).toEqual(await read.uncached())
        expect(after).not.toEqual(before)
      },
    })
    return read
  }
  return { source, pool, warnings, cachedQuery, detach }
}
