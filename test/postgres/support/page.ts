// Runs the code of a page as it stands, on the built package.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { transformSync } from 'esbuild'
import { readPage } from '../../package/markdown.js'

const require = createRequire(import.meta.url)

function blocksUnder(heading, page) {
  const lines = readFileSync(new URL(`../../../${page}`, import.meta.url), 'utf8').split('\n')
  const headingAbove = (line) => lines.slice(0, line).findLast((text) => text.startsWith('#'))
  return readPage(page).blocks.filter(({ line }) => headingAbove(line).replace(/^#+ /, '') === heading)
}

/**
 * Runs a block under a heading, the first unless `index` says otherwise, and gives its exports.
 * `declared` has what the block only declares, and `modules` stand in for its imports.
 */
export function runBlock(
  heading,
  { page = 'docs/databases.md', index = 0, declared = {}, modules = {} } = {},
) {
  const { code } = blocksUnder(heading, page)[index]
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: code.includes('@nestjs/') } }
  const compiled = transformSync(code, { loader: 'ts', format: 'cjs', target: 'es2022', tsconfigRaw })
  const module = { exports: {} }
  const scope = { module, require: (name) => modules[name] ?? require(name), ...declared }
  new Function(...Object.keys(scope), compiled.code)(...Object.values(scope))
  return module.exports
}
