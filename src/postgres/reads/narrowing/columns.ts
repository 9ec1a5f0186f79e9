// Step 2, columns. An update of columns that a statement does not use changes nothing. This finds the columns that it
// uses, from its outputs down, and tells those that are only shown from those that decide.
import { type Column, type Expression, type Select, Usage } from './model.js'

function useColumn(column: Column, usage: Usage): void {
  if (usage > column.usage) column.usage = usage
  if (column.output !== undefined) use(column.output, usage)
}

function use(expression: Expression, wanted: Usage): void {
  // A window function shows the values of rows that are not returned.
  const usage = expression.hasWindow ? Usage.deciding : wanted
  if (usage <= expression.usage) return
  expression.usage = usage
  for (const column of expression.columns) useColumn(column, usage)
  for (const { select, usesOutputs } of expression.subqueries) {
    useSelect(select)
    if (usesOutputs) for (const output of select.outputs) use(output.expression, usage)
  }
}

function useSelect(select: Select): void {
  if (select.isUsed) return
  select.isUsed = true
  // A function that returns a set decides how many rows there are, even if nobody looks at its value.
  const multiplying = select.expressions.filter(({ returnsSet }) => returnsSet)
  for (const expression of [...select.deciding, ...multiplying]) use(expression, Usage.deciding)
  // Where all rows are returned, their order depends on those rows alone.
  const returnsAll =
    select.holder === undefined && !select.hasLimit && !select.hasOffset && select.distinct !== 'on'
  for (const expression of select.orderBy) use(expression, returnsAll ? Usage.shown : Usage.deciding)
}

/** Sets the `usage` of every expression and column of a statement. */
export function findUsage(top: Select): void {
  useSelect(top)
  for (const { expression } of top.outputs) use(expression, Usage.shown)
}
