import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { expect, onTestFinished, vi } from 'vitest'
import { root, run } from '../package/support.js'

/** What `npm run start:postgres` runs, less the build before it, which would replace dist/ under other tests. */
export const POSTGRES_EXAMPLE = [process.execPath, '--import', 'tsx', 'example-postgres/main.ts']

/** Starts the example on a free port, and waits for its hints. Without a `url` it starts a database of its own. */
export async function startPostgresExample(url?: string, more = {}) {
  const env = { ...process.env, PORT: '0', DATABASE_URL: url, ...more }
  const child = spawn(POSTGRES_EXAMPLE[0], POSTGRES_EXAMPLE.slice(1), { cwd: root, env })
  let output = ''
  for (const stream of [child.stdout, child.stderr]) stream.on('data', (chunk) => (output += chunk))
  const exited = once(child, 'close').then(([code, signal]) => code ?? signal)
  const stop = (signal = 'SIGTERM') => {
    child.kill(signal)
    return exited
  }
  onTestFinished(() => stop())
  await vi.waitUntil(() => output.includes('Ctrl-C') || child.exitCode !== null, { timeout: 280_000 })
  expect(output).toContain('Ctrl-C')

  /** Runs the printed lines in a shell, with `psql` as that command, and gives each answer's X-Cache and author. */
  async function followHints(psql) {
    const lines = output.match(/^(curl|psql) .*/gm).map((line) => line.replace(/^psql/, psql))
    const printed = await run(['sh', '-ec', lines.join('\n')], { env: { DATABASE_URL: url } })
    return [...printed.matchAll(/x-cache: (\w+).*?"author":"(\w+)"/gis)].map(([, ...seen]) => seen.join(' '))
  }
  return { stop, followHints, output: () => output }
}

/** What the hints promise. */
export const PROMISED = ['MISS Ann', 'HIT Ann', 'MISS Grace', 'HIT Grace']
