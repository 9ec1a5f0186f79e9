import { fork } from 'node:child_process'
import { once } from 'node:events'
import { onTestFinished, vi } from 'vitest'
import { PATIENT } from './members.js'
import { link } from './rpc.mjs'

// For each file that imports this: on a busy machine, starting a few processes takes 20 seconds.
vi.setConfig({ testTimeout: 120_000 })

/** Starts a child, worker.mjs unless told otherwise. `source` answers its loaders. It has not joined yet. */
export function spawnProcess(source, { file = 'worker.mjs', env } = {}) {
  const child = fork(new URL(file, import.meta.url), {
    execArgv: file.endsWith('.ts') ? ['--import', 'tsx'] : [],
    env: { ...process.env, ...env },
    serialization: 'advanced',
    stdio: ['ignore', 'ignore', 'pipe', 'ipc'],
  })
  // The tier's own warnings are expected in these tests. Anything else is a crash, to be seen.
  child.stderr.on('data', (text) => process.stderr.write(String(text).replace(/^fastify-memo: .*\n/gm, '')))
  const kill = async () => {
    if (child.kill('SIGKILL')) await once(child, 'exit')
  }
  onTestFinished(kill)
  return Object.create(link(child, source), {
    kill: { value: kill },
    freeze: { value: () => child.kill('SIGSTOP') },
    thaw: { value: () => child.kill('SIGCONT') },
  })
}

export async function startProcess({ url, ageLog }, source, options, how) {
  await ageLog?.(options?.namespace)
  const child = spawnProcess(source, how)
  await child.start({ url, namespace: 'test', ...PATIENT, ...options })
  return child
}

export function startProcesses(count, ...args) {
  return Promise.all(Array.from({ length: count }, () => startProcess(...args)))
}
