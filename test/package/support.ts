import { execFile, execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import { cpSync, existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { delimiter, dirname, join, resolve } from 'node:path'
import { afterAll, vi } from 'vitest'

export const root = resolve(import.meta.dirname, '../..')
export const tsc = join(root, 'node_modules/typescript/bin/tsc')

const NOT_INHERITED =
  /^(npm_(package|lifecycle)_.*|npm_config_local_prefix|NODE_(ENV|PATH)|HOST|PORT|LOG_LEVEL|CACHE_.*|(UPSTREAM|REDIS)_URL)$/

/** A user's environment: without this project's tools, and without settings that the example would obey. */
function environment(extra) {
  const inherited = Object.entries(process.env).filter(([name]) => !NOT_INHERITED.test(name))
  const folders = process.env.PATH.split(delimiter).filter((folder) => !folder.endsWith('.bin'))
  return { ...Object.fromEntries(inherited), PATH: folders.join(delimiter), ...extra }
}

/** Runs a command to its end, whatever its exit code. */
export function attempt([command, ...args]: string[], { cwd = root, env = {}, timeout = 300_000 } = {}) {
  return new Promise<{ code: unknown; stdout: string; stderr: string }>((done) => {
    execFile(command, args, { cwd, env: environment(env), timeout }, (error, stdout, stderr) =>
      done({ code: error ? (error.code ?? error.signal) : 0, stdout, stderr }),
    )
  })
}

/** Runs a command that has to succeed, and gives what it printed. */
export async function run(command: string[], options = {}) {
  const { code, stdout, stderr } = await attempt(command, options)
  if (code !== 0) throw new Error(`${command.join(' ')} ended with ${code}:\n${stdout}${stderr}`)
  return stdout
}

/** Starts a Fastify server that logs its address, and waits until it listens. The caller stops it. */
export async function startServer([command, ...args]: string[], { env = {}, ...options } = {}) {
  const child = spawn(command, args, { cwd: root, ...options, env: environment(env) })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal)
  /** Gives the exit code. */
  const stop = (signal: NodeJS.Signals = 'SIGTERM') => {
    child.kill(signal)
    return exited
  }
  const address = () => /http:\/\/127\.0\.0\.1:\d+(?=["/])/.exec(output)?.[0]
  await until(() => address() ?? child.exitCode !== null).catch(() => {})
  const url = address()
  if (url === undefined) throw new Error(`The server did not start (${await stop('SIGKILL')}):\n${output}`)
  return { url, pid: child.pid, stop, output: () => output }
}

export function until(condition) {
  return vi.waitUntil(condition, { timeout: 25_000, interval: 20 })
}

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/** A temporary folder that lasts as long as the suite that asks for it. */
export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'fastify-memo-'))
  afterAll(() => rmSync(folder, { recursive: true, force: true }))
  return folder
}

/** A temporary project that finds the built package, and this project's dependencies, by name. */
export function linkedProject() {
  const folder = scratchFolder()
  symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'), 'junction')
  return folder
}

/** Writes files, given by path, as text or as JSON. */
export async function writeFiles(folder, files) {
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true })
    await writeFile(join(folder, path), typeof content === 'string' ? content : JSON.stringify(content))
  }
}

export function fixture(name) {
  return readFileSync(join(import.meta.dirname, 'fixtures', name), 'utf8')
}

/** The tsconfig.json of a strict user. */
export function strictConfig(files, options = {}) {
  const strict = { strict: true, target: 'es2022', lib: ['es2023'], module: 'nodenext', types: ['node'] }
  return { files, compilerOptions: { ...strict, skipLibCheck: true, ...options } }
}

/** Copies what a clone would hold, with the edits not yet committed. Builds there leave our dist/ alone. */
export function copyProject(folder, keep = (_path: string) => true) {
  const listed = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: root,
    encoding: 'utf8',
  })
  for (const path of listed.split('\0')) {
    if (path && keep(path) && existsSync(join(root, path))) cpSync(join(root, path), join(folder, path))
  }
}
