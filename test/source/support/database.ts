// A database for each test, whose tables belong to a role that is no superuser.
import pg from 'pg'
import { afterAll, beforeAll, onTestFinished } from 'vitest'
import { setupSql } from '../../../src/postgres/index.js'
import { noPostgres, psql, until } from '../../postgres/support/postgres.js'
import { createCluster } from '../../postgres/support/server.mjs'

export { noPostgres, until }

/** `url` with some of its parts replaced, such as `username` or `port`. */
export const urlWith = (url, parts) => Object.assign(new URL(url), parts).href

/** A client of this process, which ends with the test. */
export async function connect(url) {
  const client = new pg.Client(url).on('error', () => {})
  onTestFinished(() => client.end())
  await client.connect()
  return client
}

/** Runs `sql` on a connection of its own, and gives the rows of its last statement. */
export async function rowsOf(url, sql) {
  const client = new pg.Client(url)
  await client.connect()
  const results = await client.query(sql).finally(() => client.end())
  return [results].flat().at(-1).rows
}

let databases = 0

/** Makes a database on `server`, runs `sql` in it, and sets the log up unless `setup` is false. */
export async function createDatabase(server, sql, setup = {}) {
  const name = `test${++databases}`
  await rowsOf(
    server.url,
    `do $$ begin create role owner login; create role app login; exception when duplicate_object then end $$`,
  )
  await rowsOf(server.url, `create database ${name} owner owner`)
  const adminUrl = urlWith(server.url, { pathname: name })
  const url = urlWith(adminUrl, { username: 'owner' })
  await rowsOf(url, `${sql};\n${setup === false ? '' : setupSql(setup)}`)
  return {
    name,
    url,
    adminUrl,
    /** As a role with no rights. */
    appUrl: urlWith(url, { username: 'app' }),
    rows: (text) => rowsOf(url, text),
    /** These two run `text` in another program, as the owner and as a superuser. */
    psql: (text) => psql(url, text),
    admin: (text) => psql(adminUrl, text),
  }
}

/** Gives the suite that calls it a server, and a function that makes databases on it. */
export function useDatabases() {
  let cluster
  beforeAll(async () => {
    cluster = await createCluster('max_prepared_transactions = 4')
    await cluster.primary.start()
  })
  afterAll(() => cluster?.remove())
  return (sql, setup) => createDatabase(cluster.primary, sql, setup)
}

/** A primary for one test, which may stop it, and a streaming replica if asked for. */
export async function startServers({ withReplica = false, settings } = {}) {
  const cluster = await createCluster(settings)
  onTestFinished(() => cluster.remove())
  const replica = withReplica ? await cluster.addReplica() : undefined
  return { primary: await cluster.primary.start(), replica: await replica?.start() }
}

/** Resolves once `replica` has all that `primary` has committed. */
export async function catchUp(primary, replica) {
  const [{ position }] = await rowsOf(primary.url, 'select pg_current_wal_lsn() as position')
  const hasIt = `select pg_last_wal_replay_lsn() >= '${position}' as has`
  await until(async () => (await rowsOf(replica.url, hasIt))[0].has)
}

export async function majorVersionOf(url) {
  const [{ server_version_num }] = await rowsOf(url, 'show server_version_num')
  return Math.floor(server_version_num / 10_000)
}
