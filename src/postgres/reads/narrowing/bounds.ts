// Which values a column of a row must have for the row to matter, by steps 1 and 3 together.
import type { Values } from '../../labels/plan.js'
import { columnInside, equalColumns, includeUniqueKey, isOneValue } from './equalities.js'
import type { Role } from './left-joins.js'
import {
  type Column,
  columnsOutside,
  holderIn,
  type LeftJoin,
  type Range,
  Usage,
  usesWindow,
} from './model.js'
import { ownPathOf, pathBeside, resultPathOf } from './result-paths.js'

export type Roles = ReadonlyMap<LeftJoin, Role>

/** The columns whose bounds are this one's too. */
function boundAlike(column: Column): Column[] {
  const { select } = column.range
  // A condition on a subquery's output is one on its rows, unless rows that fail it can push others out or be counted.
  const rowsAreIndependent =
    !select.hasLimit && !select.hasOffset && select.distinct !== 'on' && !usesWindow(select)
  const inside = columnInside(column)
  return [
    ...equalColumns(column),
    ...(inside ? [inside] : []),
    ...(rowsAreIndependent ? columnsOutside(column) : []),
  ]
}

/** A column and all whose bounds are its own too, the nearest first. */
export function allBoundAlike(column: Column): Column[] {
  const alike = new Set([column])
  for (const each of alike) for (const other of boundAlike(each)) alike.add(other)
  return [...alike]
}

/** Whether `range` only adds to those rows of `anchor` that are returned: as a shown subquery, or a shown left join. */
function onlyAddsTo(anchor: Range, range: Range, roles: Roles): boolean {
  const holder = holderIn(anchor.select, range.entry)
  if (holder === undefined) return false
  return (
    holder.usage === Usage.shown ||
    anchor.select.leftJoins.some(
      (join) => roles.get(join) === 'shown' && join.parts.has(holder) && !join.ranges.includes(anchor),
    )
  )
}

/** Whether the statement selects a single row of a table, as by a slug. */
function isOneRow(range: Range): boolean {
  const given = range.columns.filter(({ equalities }) => equalities.some(isOneValue))
  return includeUniqueKey(range, given)
}

/** The values that bound a column, if any do. Those that the statement is given come before those of its result. */
export function valuesOf(column: Column, roles: Roles): Values | undefined {
  const alike = allBoundAlike(column)
  const given = alike.flatMap(({ equalities }) => equalities).filter((equality) => 'operands' in equality)
  const [fewest] = given.sort((a, b) => a.operands.length - b.operands.length)
  if (fewest !== undefined) return { operands: fewest.operands }

  const pairs = alike.flatMap((each) => equalColumns(each).map((other) => [each, other]))
  for (const [each, other] of pairs) {
    const path = onlyAddsTo(other.range, each.range, roles) ? resultPathOf(other) : undefined
    if (path !== undefined) return { path }
  }
  // A row that was found shows the value that it was joined by. Where none was found, that value is not known.
  for (const [each, other] of pairs) {
    const path = onlyAddsTo(other.range, each.range, roles) ? pathBeside(other.range, each) : undefined
    if (path !== undefined) return { path, needs: 'no NULL' }
  }
  // What is joined to a single row has a single value to equal. The result tells it, unless the join has found nothing.
  for (const [each, other] of pairs) {
    const path = isOneRow(other.range) ? (ownPathOf(other) ?? ownPathOf(each)) : undefined
    if (path !== undefined) return { path, needs: 'a value' }
  }
  return undefined
}
