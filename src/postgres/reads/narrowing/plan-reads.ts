// Applies the narrowing rules to a SELECT, and gives a plan for each mention of a table in it.
import type { SelectStmt } from 'libpg-query'
import { type Bound, isSelective, type ReadPlan, type Values } from '../../labels/plan.js'
import type { Catalog, Table } from '../catalog/catalog.js'
import { type Roles, valuesOf } from './bounds.js'
import { findUsage } from './columns.js'
import { equalColumns, findEqualities } from './equalities.js'
import { rolesOfJoins } from './left-joins.js'
import type { Literals } from './literals.js'
import { findLookups } from './lookups.js'
import {
  type Column,
  type Expression,
  loggedKeyType,
  nameOf,
  type Range,
  type Select,
  Usage,
} from './model.js'
import { resolveStatement } from './resolve-select.js'
import { findResultPaths, resultPathOf } from './result-paths.js'

/** The bounds that `valuesFor` finds on the columns that changes tell the values of. The most selective come first. */
function boundsOf(range: Range, table: Table, valuesFor: (column: Column) => Values | undefined): Bound[] {
  const bounds = range.columns.flatMap((column): Bound[] => {
    const keyType = loggedKeyType(column)
    const values = keyType ? valuesFor(column) : undefined
    return keyType && values ? [{ column: nameOf(column), keyType, values }] : []
  })
  const rank = ({ column, keyType }: Bound): number => {
    if (table.uniqueKeys.some((key) => key.length === 1 && key[0] === column)) return 0
    return isSelective(keyType) ? 1 : 2
  }
  return bounds.sort((a, b) => rank(a) - rank(b))
}

/** Tells the rows that are returned by a column that the result has. It has to be one that is never NULL in them. */
function returnedRows(range: Range, table: Table): Bound | undefined {
  return boundsOf(range, table, (column) => {
    const path = column.definition?.notNull || column.equalities.length > 0 ? resultPathOf(column) : undefined
    return path && { path }
  })[0]
}

const isUnderLimit = (select: Select | undefined): boolean =>
  select !== undefined && (select.hasLimit || isUnderLimit(select.holder?.select))

function whyAllRows(range: Range, roles: Roles): string {
  const unlogged = range.columns.find((column) => valuesOf(column, roles) !== undefined)
  if (unlogged !== undefined)
    return `${nameOf(unlogged)} is no key column: index it, and run the set-up again`
  const joined = range.columns.flatMap(equalColumns).map((column) => column.range.table)
  if (joined.length === 0) return 'no equality on a key column selects its rows'
  const unreadable = joined.find((table) => table?.isForbidden)
  return unreadable === undefined
    ? 'the keys that it is joined by are not known: use a left join, and select the foreign key'
    : `the source's role cannot look up the keys that it is joined by: grant it select on ${unreadable.name}`
}

function planOf(range: Range, table: Table, roles: Roles): ReadPlan {
  // A policy may use any column to hide a row.
  const used = (atLeast: Usage): string[] =>
    range.columns.filter(({ usage }) => usage >= atLeast || table.hasRowSecurity).map(nameOf)
  const [columns, deciding] = [used(Usage.shown), used(Usage.deciding)]
  const bounds = boundsOf(range, table, (column) => valuesOf(column, roles))

  // A label for each returned row is not worth its memory where the bounds allow hardly any other row.
  const isBound = (name: string): boolean =>
    bounds.some(({ column, values }) => column === name && !('needs' in values))
  // A bound that comes from the result has already been through the limits of the queries around this one.
  const isLimited = bounds.some(({ values }) => 'path' in values)
    ? range.select.hasLimit
    : isUnderLimit(range.select)
  const returnsAllInBounds =
    table.uniqueKeys.some((key) => key.every(isBound)) ||
    (deciding.length > 0 && deciding.every(isBound) && !isLimited)
  const bound =
    deciding.length === columns.length || returnsAllInBounds ? undefined : returnedRows(range, table)
  return {
    table: table.name,
    bounds,
    columns,
    shown: bound && { bound, deciding },
    whyAllRows: bounds.length === 0 ? whyAllRows(range, roles) : undefined,
  }
}

/** No row of such a table matters, but a change of its definition does. */
const unusedPlan = ({ name }: Table): ReadPlan => ({ table: name, isUnused: true, bounds: [], columns: [] })

function isInUnusedJoin(part: Expression | undefined, roles: Roles): boolean {
  if (part === undefined) return false
  const isHere = part.select.leftJoins.some((join) => roles.get(join) === 'unused' && join.parts.has(part))
  return isHere || isInUnusedJoin(part.select.holder, roles)
}

/** Throws `Unrecognised` at a statement that the rules do not know. `seesResult` is whether its rows will be at hand. */
export function planReads(
  statement: SelectStmt,
  { catalog, literals, seesResult }: { catalog: Catalog; literals: Literals; seesResult: boolean },
): ReadPlan[] {
  const model = resolveStatement(statement, catalog, literals)
  findEqualities(model)
  findUsage(model.top)
  if (seesResult) findResultPaths(model.top)
  const roles = new Map(model.selects.flatMap((select) => [...rolesOfJoins(select)]))

  const plans = new Map<Range, ReadPlan>()
  for (const range of model.selects.flatMap(({ ranges }) => ranges)) {
    const { table, entry, select } = range
    if (table === undefined) continue
    const isUsed = select.isUsed && !isInUnusedJoin(entry, roles)
    plans.set(range, isUsed ? planOf(range, table, roles) : unusedPlan(table))
  }
  const lookups = findLookups(plans)
  return [...plans].map(([range, plan]) =>
    lookups.has(range) ? { ...plan, lookup: lookups.get(range), whyAllRows: undefined } : plan,
  )
}
