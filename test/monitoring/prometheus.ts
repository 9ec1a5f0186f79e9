import { spawn, spawnSync } from 'node:child_process'
import { once } from 'node:events'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { vi } from 'vitest'
import { freePort, root, until, writeFiles } from '../package/support.js'

export const ALERTS = join(root, 'monitoring/alerts.yml')
export const dashboard = JSON.parse(readFileSync(join(root, 'monitoring/dashboard.json'), 'utf8'))

/** What Grafana puts in a query when "All" is chosen. */
const VARIABLES = Object.fromEntries([
  ['$__rate_interval', '1m'],
  ...dashboard.templating.list.map(({ name, allValue }) => [`$${name}`, allValue]),
])
export const expand = (query) => query.replace(/\$\w+/g, (name) => VARIABLES[name])
export const dashboardQueries = dashboard.panels.flatMap(({ targets = [] }) =>
  targets.map(({ expr }) => expand(expr)),
)
export const eventually = (check) => vi.waitFor(check, { timeout: 60_000, interval: 500 })

/** For `describe.skipIf`. Never true under CI=true, where a missing binary fails the tests instead. */
export const noPrometheus =
  process.env.CI !== 'true' && ['prometheus', 'promtool'].some((name) => spawnSync(name, ['--version']).error)

if (noPrometheus) {
  process.stderr.write('Skipping the Prometheus tests. Install it (on Debian: apt-get install prometheus).\n')
}

/** Runs promtool, and gives its exit code and all that it printed. */
export function promtool(args, input = '') {
  const { error, status, stdout, stderr } = spawnSync('promtool', args, { input, encoding: 'utf8' })
  if (error) throw error
  return { status, output: stdout + stderr }
}

/** Starts a Prometheus that scrapes `urls` as the job `example`, with our rules. The caller stops it. */
export async function startPrometheus(folder, urls) {
  await writeFiles(folder, {
    'prometheus.yml': {
      global: { scrape_interval: '1s', evaluation_interval: '1s' },
      rule_files: [ALERTS],
      scrape_configs: [
        { job_name: 'example', static_configs: [{ targets: urls.map((url) => new URL(url).host) }] },
      ],
    },
  })
  const address = `127.0.0.1:${await freePort()}`
  const flags = [
    '--config.file=prometheus.yml',
    '--storage.tsdb.path=data',
    `--web.listen-address=${address}`,
  ]
  const child = spawn('prometheus', flags, { cwd: folder, stdio: 'ignore' })
  await once(child, 'spawn')
  const exited = once(child, 'exit')
  const stop = () => {
    child.kill('SIGKILL')
    return exited
  }
  const isReady = () =>
    fetch(`http://${address}/-/ready`).then(
      ({ ok }) => ok,
      () => false,
    )
  await until(isReady).catch((error) => stop().then(() => Promise.reject(error)))
  const ask = async (path, parameters = {}) => {
    const answer = await (
      await fetch(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)
    ).json()
    if (answer.status !== 'success') throw new Error(`${JSON.stringify(parameters)}: ${answer.error}`)
    return answer.data
  }
  return { ask, stop }
}
