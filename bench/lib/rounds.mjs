import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const WORKER = fileURLToPath(new URL('../worker.mjs', import.meta.url))

/**
 * Runs each contender of a row once a round, each time in a new process. Every other round goes backwards,
 * so that a machine that drifts favours nobody. Gives `samples[contender][figure]`, a number a round.
 */
export async function measureRow(row, rounds) {
  const order = Object.keys(row.contenders)
  const samples = Object.fromEntries(order.map((contender) => [contender, {}]))
  for (let round = 0; round < rounds; round++, order.reverse()) {
    for (const contender of order) {
      const args = ['--expose-gc', WORKER, row.suite, row.name, contender]
      const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: 600_000 })
      for (const [figure, value] of Object.entries(JSON.parse(stdout))) {
        samples[contender][figure] = [...(samples[contender][figure] ?? []), value]
      }
    }
  }
  return samples
}
