// A redis-server of our own on loopback. Plain JavaScript, as the benchmark starts one too.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { createServer } from 'node:net'
import { tmpdir } from 'node:os'
import { join } from 'node:path'

export const MISSING =
  'redis-server was not found. Install Redis 7 or later (on Debian: apt-get install redis-server).'

export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await new Promise((resolve) => server.close(resolve))
  return port
}

/** Starts a server. `config(port)` gives more lines of its configuration. */
export async function launchRedis(config = () => [], flags = []) {
  const dir = mkdtempSync(join(tmpdir(), 'memo-redis-'))
  const file = join(dir, 'redis.conf')
  let child
  const start = () =>
    new Promise((resolve, reject) => {
      let output = ''
      child = spawn('redis-server', [file, ...flags], { cwd: dir, stdio: ['ignore', 'pipe', 'inherit'] })
      child.on('error', () => reject(new Error(MISSING)))
      child.on('close', () => reject(new Error(`redis-server ended:\n${output}`)))
      child.stdout.on('data', (chunk) => {
        output += chunk
        if (/Ready to accept|\+monitor/.test(output)) resolve()
      })
    })
  const kill = async () => {
    if (child.kill('SIGKILL')) await once(child, 'exit')
  }
  const stop = async () => {
    await kill()
    rmSync(dir, { recursive: true, force: true, maxRetries: 3 })
  }
  for (let tries = 1; ; tries++) {
    const port = await freePort()
    writeFileSync(file, [`port ${port}`, 'bind 127.0.0.1', ...(await config(port))].join('\n'))
    try {
      await start()
      const [freeze, thaw] = ['SIGSTOP', 'SIGCONT'].map((signal) => () => child.kill(signal))
      return { dir, port, url: `redis://127.0.0.1:${port}`, start, kill, stop, freeze, thaw }
    } catch (error) {
      // Someone else may take a free port before the server does.
      if (tries < 3 && /already in use/.test(error.message)) continue
      rmSync(dir, { recursive: true, force: true })
      throw error
    }
  }
}
