import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'

function run() {
  const script = fileURLToPath(new URL('../fleet/run.mjs', import.meta.url))
  execFileSync(process.execPath, ['--expose-gc', script], { stdio: 'inherit' })
  console.log()
}

export const rows = [{ name: 'redis', title: 'a fleet on Redis', run }]
