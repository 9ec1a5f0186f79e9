import pg from 'pg'
import { createCluster } from '../../test/postgres/support/server.mjs'

/** Runs `work(url, server)` beside a PostgreSQL server of its own. `settings` are more lines of its configuration. */
export async function withPostgres(work, settings = '') {
  const cluster = await createCluster(`shared_buffers = 128MB\nmax_wal_size = 1GB\n${settings}`)
  // When one contender of a row fails, the others are ended this way.
  const abandon = () => cluster.remove().then(() => process.exit(1))
  process.once('SIGTERM', abandon)
  try {
    const server = await cluster.primary.start()
    return await work(server.url, server)
  } finally {
    process.off('SIGTERM', abandon)
    await cluster.remove()
  }
}

/** Runs the statements one after the other, on a connection of their own. */
export async function execute(url, ...statements) {
  const client = new pg.Client(url)
  await client.connect()
  try {
    for (const statement of statements) await client.query(statement)
  } finally {
    await client.end()
  }
}
