import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { LRU } from '../lib/caches.mjs'

const CACHE = 'fastify-memo/cache'
const FIGURE = 'import, ms'

/** Times the first import of a new process, in a project that has the package from `home` installed. */
const importing = (name, home) => () => {
  const project = mkdtempSync(join(tmpdir(), 'fastify-memo-import-'))
  const installed = join(project, 'node_modules', name.split('/')[0])
  try {
    for (const part of ['package.json', 'dist'])
      cpSync(new URL(home + part, import.meta.url), join(installed, part), { recursive: true })
    const program = `const start = performance.now(); await import('${name}'); console.log(String(performance.now() - start))`
    const printed = execFileSync(process.execPath, ['--input-type=module', '-e', program], { cwd: project })
    return { [FIGURE]: Number(printed) }
  } finally {
    rmSync(project, { recursive: true })
  }
}

export const rows = [
  {
    name: 'import-time',
    title: 'importing the cache in a new process',
    rounds: 21,
    contenders: { [CACHE]: importing(CACHE, '../../'), [LRU]: importing(LRU, '../node_modules/lru-cache/') },
    targets: [{ figure: FIGURE, of: CACHE, against: LRU, atMost: 1.5 }],
  },
]
