// Compiles src/ twice, to dist/esm and dist/cjs, each with its declarations.
import { execFileSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { dirname, join } from 'node:path'
import { buildUi } from './build-ui.mjs'

const require = createRequire(import.meta.url)
const tsc = join(dirname(require.resolve('typescript/package.json')), 'bin', 'tsc')

function compile(outDir, ...flags) {
  const args = [tsc, '-p', 'tsconfig.json', '--noEmit', 'false', '--outDir', outDir, ...flags]
  execFileSync(process.execPath, args, { stdio: 'inherit' })
}

rmSync('dist', { recursive: true, force: true })
buildUi()
compile('dist/esm')
compile('dist/cjs', '--module', 'commonjs', '--moduleResolution', 'bundler')
writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n')
