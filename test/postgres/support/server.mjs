// PostgreSQL servers of our own on loopback. Plain JavaScript, as the benchmark starts one too.
// POSTGRES_BIN names the folder of another version's `initdb` and `postgres`.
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
import { promisify } from 'node:util'
import { freePort } from '../../redis/support/server.mjs'

export const MISSING = 'PostgreSQL was not found. Install it (on Debian: apt-get install postgresql).'
const DEBIAN = '/usr/lib/postgresql'

const SETTINGS = `
listen_addresses = '127.0.0.1'
unix_socket_directories = ''
fsync = off
full_page_writes = off
autovacuum = off
shared_buffers = 16MB
wal_keep_size = 64MB
max_standby_streaming_delay = -1
`

const versions = existsSync(DEBIAN) ? readdirSync(DEBIAN).sort((a, b) => b - a) : []

/** The folder of the installed programs. */
export const bin = [
  ...versions.map((version) => join(DEBIAN, version, 'bin')),
  ...process.env.PATH.split(delimiter),
].find((folder) => ['initdb', 'postgres', 'psql'].every((program) => existsSync(join(folder, program))))

const serverBin = process.env.POSTGRES_BIN ?? bin
const run = promisify(execFile)

/** Runs an installed client program, such as psql. */
export const client = (program, args) => run(join(bin, program), args, { maxBuffer: 2 ** 26 })

/** Who runs a server. PostgreSQL refuses to run as root. */
export function account() {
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

/** Runs `launch(port)`, which spawns a server, until its log matches `ready`. Without a `port` it finds a free one. */
export async function listen(launch, ready, port) {
  for (let tries = 1; ; tries++) {
    const chosen = port ?? (await freePort())
    const child = launch(chosen)
    let log = ''
    const isReady = await new Promise((resolve, reject) => {
      child.on('error', reject).on('close', () => resolve(false))
      child.stderr.on('data', (chunk) => {
        log = (log + chunk).slice(-10_000)
        if (ready.test(log)) resolve(true)
      })
    })
    if (isReady) return { child, port: chosen }
    // Someone else may take a free port before the server does.
    if (tries === 3 || !/already in use/.test(log)) throw new Error(`The server ended:\n${log}`)
  }
}

/** The server of one data folder. It keeps its port over a restart. */
function serverOf(data, how, prepare = () => {}) {
  let child
  const launch = (port) =>
    spawn(join(serverBin, 'postgres'), ['-D', data, '-p', port], {
      ...how,
      stdio: ['ignore', 'ignore', 'pipe'],
    })
  const server = {
    folder: join(how.cwd, data),
    port: undefined,
    url: undefined,
    async start() {
      prepare()
      ;({ child, port: server.port } = await listen(launch, /ready to accept/, server.port))
      server.url = `postgres://postgres@127.0.0.1:${server.port}/postgres`
      return server
    },
    /** At once, as in a crash. */
    async stop() {
      if (child?.kill('SIGQUIT')) await once(child, 'exit')
    },
  }
  return server
}

/** Makes a primary that is not running yet. `settings` are more lines of its configuration. */
export async function createCluster(settings = '') {
  if (bin === undefined) throw new Error(MISSING)
  const folder = mkdtempSync(join(tmpdir(), 'memo-postgres-'))
  const how = { ...account(), cwd: folder }
  if (how.uid !== undefined) chownSync(folder, how.uid, how.gid)
  const flags = ['--username=postgres', '--auth=trust', '--no-locale', '--no-sync', '--wal-segsize=1']
  await run(join(serverBin, 'initdb'), [...flags, '--encoding=UTF8', 'primary'], how)
  appendFileSync(join(folder, 'primary/postgresql.conf'), `${SETTINGS}${settings}\n`)
  const primary = serverOf('primary', how)
  const servers = [primary]
  return {
    primary,
    /** Call it while the primary is stopped, when a copy is a complete base backup. Start the replica after it. */
    async addReplica() {
      const data = `replica${servers.length}`
      await run('cp', ['-Rp', 'primary', data], how)
      const follow = () => {
        appendFileSync(join(folder, data, 'postgresql.conf'), `primary_conninfo = '${primary.url}'\n`)
        writeFileSync(join(folder, data, 'standby.signal'), '')
      }
      servers.unshift(serverOf(data, how, follow))
      return servers[0]
    },
    async remove() {
      for (const server of servers) await server.stop()
      rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
    },
  }
}
