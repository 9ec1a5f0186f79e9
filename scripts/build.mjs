// Builds dist/esm and dist/cjs: tsc checks and compiles src/, and the bundler joins what it wrote.
import { execFileSync } from 'node:child_process'
import { cpSync, mkdtempSync, rmSync, statSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { tmpdir } from 'node:os'
import { dirname, join } from 'node:path'
import { buildUi } from './build-ui.mjs'
import { bundle } from './bundle.mjs'

const require = createRequire(import.meta.url)
const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin', 'tsc')

function compile(outDir) {
  const flags = ['--noEmit', 'false', '--sourceMap', '--outDir', outDir]
  execFileSync(process.execPath, [tsc, '-p', 'tsconfig.json', ...flags], { stdio: 'inherit' })
}

/** Both formats take the same text. The nearest package.json tells TypeScript which one it describes. */
function copyDeclarations(from, to) {
  cpSync(from, to, {
    recursive: true,
    filter: (path) => path.endsWith('.d.ts') || statSync(path).isDirectory(),
  })
}

const compiled = mkdtempSync(join(tmpdir(), 'fastify-memo-build-'))
try {
  buildUi()
  compile(compiled)
  rmSync('dist', { recursive: true, force: true })
  await bundle(compiled)
  copyDeclarations(compiled, 'dist/esm')
  copyDeclarations(compiled, 'dist/cjs')
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n')
} finally {
  rmSync(compiled, { recursive: true, force: true })
}
