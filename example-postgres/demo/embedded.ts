// A PostgreSQL server of the example's own, on loopback and in a temporary folder.
import { type ChildProcessWithoutNullStreams, execFileSync, spawn } from 'node:child_process'
import { randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { chownSync, cpSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { type AddressInfo, createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { installPostgres } from './install.js'

/** The user and the group `nobody`. */
const NOBODY = 65_534

/** A running server. */
export interface Embedded {
  readonly url: string
  /** Stops it, and deletes its data. */
  remove(): Promise<void>
}

export async function startEmbedded(): Promise<Embedded> {
  const installed = installPostgres()
  const folder = mkdtempSync(join(tmpdir(), 'example-postgres-'))
  const removeFolder = (): void => rmSync(folder, { recursive: true, force: true, maxRetries: 3 })
  try {
    const { bin, options } = prepare(installed, folder)
    const password = randomUUID().slice(-12)
    writeFileSync(join(folder, 'password'), password)
    if (options.uid !== undefined) chownSync(join(folder, 'password'), NOBODY, NOBODY)
    const access = ['--username=postgres', '--pwfile=password', '--auth=scram-sha-256']
    execFileSync(
      join(bin, 'initdb'),
      [...access, '--no-locale', '--encoding=UTF8', '--no-sync', 'data'],
      options,
    )

    const port = await freePort()
    const listen = ['-h', '127.0.0.1', '-p', String(port), '-c', 'unix_socket_directories=']
    const server = spawn(join(bin, 'postgres'), ['-D', 'data', ...listen], options)
    const ended = new Promise((resolve) => server.on('close', resolve))
    await untilReady(server)
    return {
      url: `postgres://postgres:${password}@127.0.0.1:${port}/postgres`,
      async remove(): Promise<void> {
        server.kill('SIGINT')
        await ended
        removeFolder()
      },
    }
  } catch (error) {
    removeFolder()
    throw new Error(`PostgreSQL did not start. Set DATABASE_URL to use another.\n${(error as Error).message}`)
  }
}

/** PostgreSQL refuses to run as root. It then runs as `nobody`, from a copy, as that user may not read this project. */
function prepare(
  installed: string,
  cwd: string,
): { bin: string; options: { cwd: string; uid?: number; gid?: number } } {
  if (process.getuid?.() !== 0) return { bin: join(installed, 'bin'), options: { cwd } }
  cpSync(installed, join(cwd, 'programs'), { recursive: true, verbatimSymlinks: true })
  chownSync(cwd, NOBODY, NOBODY)
  return { bin: join(cwd, 'programs/bin'), options: { cwd, uid: NOBODY, gid: NOBODY } }
}

/** Rejects with the server's log if it ends first. */
function untilReady(server: ChildProcessWithoutNullStreams): Promise<void> {
  let log = ''
  return new Promise((resolve, reject) => {
    server.on('error', reject).on('close', () => reject(new Error(log)))
    server.stderr.on('data', (chunk: Buffer) => {
      log = (log + chunk).slice(-4000)
      if (log.includes('ready to accept connections')) resolve()
    })
  })
}

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1')
  await once(probe, 'listening')
  const { port } = probe.address() as AddressInfo
  await once(probe.close(), 'close')
  return port
}
