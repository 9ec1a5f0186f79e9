// A PostgreSQL of our own on loopback, with a streaming replica that applies each commit late.
import { setTimeout as sleep } from 'node:timers/promises'
import pg from 'pg'
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest'
import { bin, client, createCluster, MISSING } from './server.mjs'

/** How long after a commit the replica applies it, at the earliest. */
export const APPLY_DELAY_MS = 100

/** For `describe.skipIf`. Never true under CI=true, where a missing server fails the tests instead. */
export const noPostgres = process.env.CI !== 'true' && bin === undefined

// Not through console, whose output vitest drops when a whole file is skipped.
if (noPostgres) process.stderr.write(`Skipping the PostgreSQL tests. ${MISSING}\n`)

/** Waits until `condition` gives something true, and gives that. */
export const until = (condition) => vi.waitUntil(condition, { timeout: 20_000, interval: 10 })

/** Gives a running server `admin`, a client for looking into it. */
const withAdmin = ({ url }) => ({
  url,
  admin: new pg.Pool({ connectionString: url, max: 1 }).on('error', () => {}),
})

const scalar = async ({ admin }, sql, ...values) => Object.values((await admin.query(sql, values)).rows[0])[0]

/** Gives the suite that calls it a server, and a replica if it asks for one. */
export function usePostgres({ withReplica = false } = {}) {
  let cluster
  let primary
  let replica
  let schemas = 0

  beforeAll(async () => {
    cluster = await createCluster(`recovery_min_apply_delay = ${APPLY_DELAY_MS}ms`)
    const standby = withReplica ? await cluster.addReplica() : undefined
    primary = withAdmin(await cluster.primary.start())
    if (standby === undefined) return
    await primary.admin.query('create table pulse as select 0 as beat')
    replica = withAdmin(await standby.start())
  })

  afterAll(async () => {
    await replica?.admin.end()
    await primary?.admin.end()
    await cluster?.remove()
  })

  /** Lets the replica go on, and waits until it has all that is committed. */
  async function catchUp() {
    await scalar(replica, 'select pg_wal_replay_resume()')
    const position = await scalar(primary, 'select pg_current_wal_lsn()')
    await until(() => scalar(replica, 'select pg_last_wal_replay_lsn() >= $1', position))
  }

  return {
    catchUp,
    /** Commits all through the test, so that the replica's last commit tells how far behind it is. */
    startHeartbeat() {
      let beating = true
      async function beat() {
        while (beating)
          await Promise.all([primary.admin.query('update public.pulse set beat = 1'), sleep(25)])
      }
      const ended = beat()
      onTestFinished(() => {
        beating = false
        return ended
      })
    },
    /** Keeps the replica as it is until `catchUp`. */
    async holdReplica() {
      await scalar(replica, 'select pg_wal_replay_pause()')
      await until(() => scalar(replica, `select pg_get_wal_replay_pause_state() = 'paused'`))
    },
    /** Runs `sql` in a new schema, and gives the URLs that lead to it. */
    async create(sql) {
      const schema = `test${++schemas}`
      await primary.admin.query(`create schema ${schema}; set search_path = ${schema}; ${sql}`)
      if (replica) await catchUp()
      const [url, replicaUrl] = [primary, replica].map(
        (server) => server && `${server.url}?options=--search_path%3D${schema}`,
      )
      return { url, replicaUrl }
    },
  }
}

/** Runs a statement as another program would. */
export const psql = (url, sql) => client('psql', ['--no-psqlrc', '--command', sql, url])
