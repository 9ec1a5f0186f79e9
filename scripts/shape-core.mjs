// Rollup plugins that prepare the core's ESM file for Node and for users' bundlers. Each edit stays within its line.
import { minify } from 'terser'

const OPEN = '/* @__PURE__ */ (function () { return '
const CLOSE = ' })()'

/** Whether evaluating `node` runs code at once. What is in a function runs later. */
function runsCode(node) {
  if (typeof node !== 'object' || node === null || /Function/.test(node.type)) return false
  return (
    /^(CallExpression|NewExpression|SpreadElement|StaticBlock)$/.test(node.type) ||
    Object.values(node).some(runsCode)
  )
}

/** What to insert, as `[offset, text]`, so that a bundler drops `statement` if nothing uses the name it declares. */
function pureMarks(statement) {
  const around = ({ start, end }, before, after) => [
    [start, before],
    [end, after],
  ]
  if (statement.type === 'ClassDeclaration' && runsCode(statement)) {
    return around(statement, `const ${statement.id.name} = ${OPEN}`, `${CLOSE};`)
  }
  if (statement.type !== 'VariableDeclaration') return []
  return statement.declarations.flatMap(({ init }) => (runsCode(init) ? around(init, OPEN, CLOSE) : []))
}

/**
 * Tells bundlers that the core's top-level declarations have no effect but to make their values. Without that, one
 * `const registry = processWide(...)` keeps all that it refers to. test/package/tree-shaking.test.ts holds the size.
 */
function markPure(code) {
  const marks = this.parse(code).body.flatMap(pureMarks)
  let from = 0
  let marked = ''
  for (const [offset, text] of marks) {
    marked += code.slice(from, offset) + text
    from = offset
  }
  return { code: marked + code.slice(from), map: null }
}

/** Exports a copy of each binding. V8 folds a module's own constants into the code of a hit, but no exported one. */
function exportCopies(code) {
  const copy = (_, list) => {
    const pairs = list.split(', ').map((binding) => binding.split(' as '))
    const variable = pairs.find(
      ([local]) => code.includes(`\nlet ${local} `) || code.includes(`\nlet ${local};`),
    )
    if (variable)
      throw new Error(
        `The core exports \`let ${variable[0]}\`, whose copy would not change. Export a function`,
      )
    const copies = pairs.map(([local, name = local]) => `exported$${name} = ${local}`)
    const names = pairs.map(([local, name = local]) => `exported$${name} as ${name}`)
    return `const ${copies}; export { ${names} };`
  }
  return { code: code.replace(/^export \{ (.*) \};$/m, copy), map: null }
}

/** Node reads all of the core at each import. Classes and functions keep their names, for stack traces. */
function shrink(code) {
  return minify(code, {
    module: true,
    compress: false,
    keep_classnames: true,
    keep_fnames: true,
    // Node prints the line that an uncaught error came from. And it reads a file of plain ASCII a tenth faster.
    format: { max_line_len: 200, ascii_only: true, preserve_annotations: true, wrap_iife: true },
    sourceMap: true,
  })
}

export const shapeCore = [markPure, exportCopies, shrink].map((edit) => ({
  name: edit.name,
  renderChunk(code, chunk) {
    return chunk.name === 'core' ? edit.call(this, code) : null
  },
}))
