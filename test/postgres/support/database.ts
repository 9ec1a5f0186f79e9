// The shop's way to its database: a small pool, an ambient transaction, and reads from a replica.
import { AsyncLocalStorage } from 'node:async_hooks'
import pg from 'pg'

export const POOL_SIZE = 3

/** With `replicaUrl`, reads outside a transaction go there, unless it is over `maxLag` ms behind. */
export function connect({ url, replicaUrl, maxLag, poolSize = POOL_SIZE }) {
  const [pool, replica] = [url, replicaUrl].map(
    (connectionString) => connectionString && new pg.Pool({ connectionString, max: poolSize }),
  )
  const current = new AsyncLocalStorage()
  const query = async (sql, values, via = current.getStore() ?? pool) => (await via.query(sql, values)).rows

  // `sourceLag` is a promise that the source makes. A replica on a busy machine would break it without this.
  async function replicaKeepsUp() {
    if (maxLag === undefined) return true
    const oldest = Date.now() - maxLag
    const [{ applied }] = await query('select pg_last_xact_replay_timestamp() as applied', [], replica)
    return applied > oldest
  }

  async function between(client, [begin, commit, rollback], work) {
    await client.query(begin)
    try {
      await current.run(client, work)
      await client.query(commit)
    } catch (error) {
      await client.query(rollback)
      throw error
    }
  }

  return {
    pool,
    write: query,
    async read(sql, values) {
      return query(
        sql,
        values,
        replica && !current.getStore() && (await replicaKeepsUp()) ? replica : undefined,
      )
    },
    /** Inside another, it is a savepoint. */
    async transaction(work, isolation = 'read committed') {
      const outer = current.getStore()
      if (outer) return between(outer, ['savepoint s', 'release s', 'rollback to s; release s'], work)
      const client = await pool.connect()
      // The first query takes the snapshot.
      const begin = `begin isolation level ${isolation}; select 1`
      await between(client, [begin, 'commit', 'rollback'], work).finally(() => client.release())
    },
    close: () => Promise.all([pool.end(), replica?.end()]),
  }
}
