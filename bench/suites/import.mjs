import { execFileSync } from 'node:child_process'
import { LRU } from '../lib/caches.mjs'

const CACHE = 'fastify-memo/cache'
const FIGURE = 'import, ms'

/** Times the first import of a new process, by the name that a user writes, from the folder that has it. */
const importing = (name, folder) => () => {
  const program = `const start = performance.now(); await import('${name}'); console.log(String(performance.now() - start))`
  const cwd = new URL(folder, import.meta.url)
  return { [FIGURE]: Number(execFileSync(process.execPath, ['--input-type=module', '-e', program], { cwd })) }
}

export const rows = [
  {
    name: 'import-time',
    title: 'importing the cache in a new process',
    rounds: 21,
    contenders: { [CACHE]: importing(CACHE, '../../example-server/'), [LRU]: importing(LRU, '../') },
    targets: [{ figure: FIGURE, of: CACHE, against: LRU, atMost: 1.5 }],
  },
]
