// A PgBouncer of our own on loopback, in transaction mode.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { chmodSync, existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { onTestFinished } from 'vitest'
import { account, listen } from '../../postgres/support/server.mjs'

const program = [...process.env.PATH.split(delimiter), '/usr/sbin']
  .map((folder) => join(folder, 'pgbouncer'))
  .find(existsSync)

/** For `skipIf`. Never true under CI=true. */
export const noPgBouncer = process.env.CI !== 'true' && program === undefined

/** Gives the port of a pooler that hands each transaction to the next of its connections to `server`. */
export async function startPgBouncer(server) {
  if (program === undefined) throw new Error('PgBouncer was not found. On Debian: apt-get install pgbouncer')
  const folder = mkdtempSync(join(tmpdir(), 'memo-pgbouncer-'))
  chmodSync(folder, 0o755)
  writeFileSync(join(folder, 'users'), '"owner" ""\n')
  const launch = (port) => {
    const settings = `[databases]
* = host=127.0.0.1 port=${server.port}
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = trust
auth_file = users
pool_mode = transaction
default_pool_size = 6
server_round_robin = 1
server_login_retry = 0.1
`
    writeFileSync(join(folder, 'pgbouncer.ini'), settings)
    return spawn(program, ['pgbouncer.ini'], {
      ...account(),
      cwd: folder,
      stdio: ['ignore', 'ignore', 'pipe'],
    })
  }
  const { child, port } = await listen(launch, /process up/)
  onTestFinished(async () => {
    if (child.kill('SIGKILL')) await once(child, 'exit')
    rmSync(folder, { recursive: true, force: true })
  })
  return port
}
