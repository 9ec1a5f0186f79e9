// Runs the code of docs/databases.md as it stands, on the built package.
import { readFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { transformSync } from 'esbuild'
import { readPage } from '../../package/markdown.js'

const PAGE = 'docs/databases.md'
const lines = readFileSync(new URL(`../../../${PAGE}`, import.meta.url), 'utf8').split('\n')
const require = createRequire(import.meta.url)

/** The page's code blocks, each with the heading above it. */
const blocks = readPage(PAGE).blocks.map(({ line, code }) => ({
  heading: lines
    .slice(0, line)
    .findLast((text) => text.startsWith('#'))
    .replace(/^#+ /, ''),
  code,
}))

/**
 * Runs a block under a heading, the first unless `index` says otherwise, and gives its exports.
 * `declared` has what the block only declares, and `modules` stand in for its imports.
 */
export function runBlock(heading, { index = 0, declared = {}, modules = {} } = {}) {
  const { code } = blocks.filter((block) => block.heading === heading)[index]
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: code.includes('@nestjs/') } }
  const compiled = transformSync(code, { loader: 'ts', format: 'cjs', target: 'es2022', tsconfigRaw })
  const module = { exports: {} }
  const scope = { module, require: (name) => modules[name] ?? require(name), ...declared }
  new Function(...Object.keys(scope), compiled.code)(...Object.values(scope))
  return module.exports
}
