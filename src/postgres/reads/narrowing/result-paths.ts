// Step 3, rows of the result: where the result tells which rows of a range have a part in it.
import type { ResultPath } from '../../labels/plan.js'
import { equalColumns } from './equalities.js'
import { type Column, columnsOutside, plainColumn, type Range, type Select, type Term } from './model.js'

/** `term`, of `select`, is at `path` for each row of that SELECT that has a part in the result. */
function place(term: Term, select: Select, path: ResultPath): void {
  if (term.kind === 'coalesce') place(term.term, select, { ...path, hidesNull: true })
  else if (term.kind === 'subquery') place(term.select.outputs[0].expression.term, term.select, path)
  else if (term.kind === 'json') {
    for (const [step, member] of term.members)
      place(member, select, {
        ...path,
        steps: [...path.steps, step],
        hidesNull: path.hidesNull && step !== null,
      })
  } else if (term.kind === 'column' && term.column.range.select === select) {
    // An outer query's column is left out: it shows here only if this subquery has a row.
    const { column } = term
    if (column.path !== undefined && column.path.steps.length <= path.steps.length) return
    column.path = path
    if (column.output !== undefined) place(column.output.term, column.output.select, path)
  }
}

/** Sets the `path` of each column that the result shows as it is, also inside JSON. */
export function findResultPaths(top: Select): void {
  for (const [column, { expression }] of top.outputs.entries())
    place(expression.term, top, { column, steps: [] })
}

/** Where the result has a column's value: in that column, or in one that it has to equal. */
export function resultPathOf(column: Column): ResultPath | undefined {
  const alike = new Set([column])
  for (const each of alike) {
    if (each.path !== undefined) return each.path
    for (const other of [...equalColumns(each), ...columnsOutside(each)]) alike.add(other)
  }
  return undefined
}

/** Names the rows that a path goes through: those of the result, or the elements of one array in it. */
function rowsOf({ column, steps }: ResultPath): string {
  const toArray = steps.slice(0, steps.lastIndexOf(null) + 1)
  return toArray.length === 0 ? 'the result' : JSON.stringify([column, toArray])
}

/** Where the result has a column's value, or else NULL, beside each returned row of `anchor`. */
export function pathBeside(anchor: Range, { path }: Column): ResultPath | undefined {
  if (path === undefined || path.hidesNull) return undefined
  return anchor.columns.some((each) => each.path && rowsOf(each.path) === rowsOf(path)) ? path : undefined
}

/** Where the result has a column as one of its own, so that any value there is certainly one of that column's. */
export function ownPathOf(column: Column): ResultPath | undefined {
  const { holder, outputs } = column.range.select
  if (holder !== undefined) return columnsOutside(column).map(ownPathOf).find(Boolean)
  const index = outputs.findIndex(({ expression }) => plainColumn(expression) === column)
  return index === -1 || column.path === undefined ? undefined : { column: index, steps: [] }
}
