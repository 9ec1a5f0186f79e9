// A PostgreSQL of our own on loopback, with a streaming replica that applies each commit late.
import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import {
  appendFileSync,
  chownSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { promisify } from 'node:util'
import pg from 'pg'
import { afterAll, beforeAll, onTestFinished, vi } from 'vitest'
import { freePort } from '../../redis/support/server.mjs'

const MISSING = 'PostgreSQL was not found. Install it (on Debian: apt-get install postgresql).'
const DEBIAN = '/usr/lib/postgresql'

/** How long after a commit the replica applies it, at the earliest. */
export const APPLY_DELAY_MS = 100

const SETTINGS = `
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
fsync = off
full_page_writes = off
autovacuum = off
shared_buffers = 16MB
wal_keep_size = 64MB
max_standby_streaming_delay = -1
recovery_min_apply_delay = ${APPLY_DELAY_MS}ms
`

const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : []
const bin = [
  ...versions.map((version) => join(DEBIAN, version, 'bin')),
  ...process.env.PATH.split(delimiter),
].find((folder) => ['initdb', 'postgres', 'psql'].every((program) => existsSync(join(folder, program))))

/** For `describe.skipIf`. Never true under CI=true, where a missing server fails the tests instead. */
export const noPostgres = process.env.CI !== 'true' && bin === undefined

// Not through console, whose output vitest drops when a whole file is skipped.
if (noPostgres) process.stderr.write(`Skipping the PostgreSQL tests. ${MISSING}\n`)

const run = promisify(execFile)

/** Waits until `condition` gives something true, and gives that. */
export const until = (condition) => vi.waitUntil(condition, { timeout: 20_000, interval: 10 })

/** Who runs the server. PostgreSQL refuses to run as root. */
function account() {
  if (process.getuid() !== 0) return {}
  const idsOf = (name) => {
    const [uid, gid] = ['-u', '-g'].map((flag) => Number(execFileSync('id', [flag, name], { stdio: 'pipe' })))
    return { uid, gid }
  }
  try {
    return idsOf('postgres')
  } catch {
    return idsOf('nobody')
  }
}

/** Serves a data folder. Gives its URL, and `admin`, a client for looking into it. */
async function serve(data, how) {
  for (let tries = 1; ; tries++) {
    const port = await freePort()
    const child = spawn(join(bin, 'postgres'), ['-D', data, '-p', port], {
      ...how,
      stdio: ['ignore', 'ignore', 'pipe'],
    })
    let log = ''
    const ready = await new Promise((resolve, reject) => {
      child.on('error', reject).on('close', () => resolve(false))
      child.stderr.on('data', (chunk) => {
        log += chunk
        if (/ready to accept/.test(log)) resolve(true)
      })
    })
    // Someone else may take a free port before the server does.
    if (!ready && tries < 3 && /already in use/.test(log)) continue
    if (!ready) throw new Error(`PostgreSQL ended:\n${log}`)
    const url = `postgres://postgres@127.0.0.1:${port}/postgres`
    const admin = new pg.Pool({ connectionString: url, max: 1 }).on('error', () => {})
    const stop = async () => {
      await admin.end()
      if (child.kill('SIGQUIT')) await once(child, 'exit')
    }
    return { url, admin, stop }
  }
}

const scalar = async ({ admin }, sql, ...values) => Object.values((await admin.query(sql, values)).rows[0])[0]

/** Gives the suite that calls it a server, and a replica if it asks for one. */
export function usePostgres({ withReplica = false } = {}) {
  let folder
  let primary
  let replica
  let schemas = 0

  beforeAll(async () => {
    if (bin === undefined) throw new Error(MISSING)
    folder = mkdtempSync(join(tmpdir(), 'memo-postgres-'))
    const how = { ...account(), cwd: folder }
    if (how.uid !== undefined) chownSync(folder, how.uid, how.gid)
    const flags = ['--username=postgres', '--auth=trust', '--no-locale', '--no-sync', '--wal-segsize=1']
    await run(join(bin, 'initdb'), [...flags, 'primary'], how)
    appendFileSync(join(folder, 'primary/postgresql.conf'), SETTINGS)
    // A copy of a server that is not running is a complete base backup.
    if (withReplica) await run('cp', ['-Rp', 'primary', 'replica'], how)
    primary = await serve('primary', how)
    if (!withReplica) return
    await primary.admin.query('create table pulse as select 0 as beat')
    appendFileSync(join(folder, 'replica/postgresql.conf'), `primary_conninfo = '${primary.url}'\n`)
    writeFileSync(join(folder, 'replica/standby.signal'), '')
    replica = await serve('replica', how)
  })

  afterAll(async () => {
    await replica?.stop()
    await primary?.stop()
    if (folder) rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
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
export const psql = (url, sql) => run(join(bin, 'psql'), ['--no-psqlrc', '--command', sql, url])
