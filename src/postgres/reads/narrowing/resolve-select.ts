// Builds the model of a SELECT from its parse tree.
import type { Node, SelectStmt, WithClause } from 'libpg-query'
import type { Catalog } from '../catalog/catalog.js'
import type { Literals } from './literals.js'
import { type Expression, newExpression, newSelect, refer, type Select, Unrecognised } from './model.js'
import { bareName, resolveDeciding, resolveExpression } from './resolve-expression.js'
import { addSubquery, resolveFrom } from './resolve-from.js'
import { isStar, localColumn, lookUp, NO_NAMES, outputName, type Resolution, type Scope } from './scope.js'

/** WITH queries that name each other can multiply a statement's SELECTs. */
const MAX_SELECTS = 200

function withCtes({ ctes = [], recursive }: WithClause, outer: Scope): Scope {
  if (recursive) throw new Unrecognised('WITH RECURSIVE')
  if (ctes.length > MAX_SELECTS) throw new Unrecognised(`more than ${MAX_SELECTS} subqueries`)
  let scope = outer
  for (const cte of ctes.flatMap((node) => ('CommonTableExpr' in node ? [node.CommonTableExpr] : []))) {
    scope = { ...scope, ctes: new Map([...scope.ctes, [cte.ctename ?? '', { cte, scope }]]) }
  }
  return scope
}

function addOutputs(targets: readonly Node[], select: Select, scope: Scope): void {
  for (const target of targets) {
    const { name, val } = 'ResTarget' in target ? target.ResTarget : {}
    if (val === undefined || !isStar(val) || !('ColumnRef' in val)) {
      select.outputs.push({
        expression: resolveExpression(val, select, scope),
        name: name ?? outputName(val),
      })
      continue
    }
    for (const column of [lookUp(val.ColumnRef.fields, scope)].flat()) {
      const expression = newExpression(select)
      expression.term = refer(expression, column)
      select.outputs.push({ name: column.name, expression })
    }
  }
}

/** An item of ORDER BY, GROUP BY or DISTINCT ON. A number means an output, and so may a bare name. */
function resolveItem(node: Node, select: Select, scope: Scope, prefers: 'output' | 'input'): Expression[] {
  if ('A_Const' in node) {
    const output = select.outputs[Number(scope.resolution.literals.pin(node)?.text) - 1]
    if (output === undefined) throw new Unrecognised('a constant to sort or group by')
    return [output.expression]
  }
  if ('RowExpr' in node && prefers === 'input') throw new Unrecognised('a list in brackets to group by')
  const name = bareName(node)
  const isInput = name === undefined || (prefers === 'input' && localColumn(scope, name) !== undefined)
  const outputs = isInput ? [] : select.outputs.filter((output) => output.name === name)
  return outputs.length > 0
    ? outputs.map((output) => output.expression)
    : [resolveExpression(node, select, scope)]
}

function addClauses(node: SelectStmt, select: Select, scope: Scope): void {
  const items = (nodes: readonly Node[] = [], prefers: 'output' | 'input' = 'output'): Expression[] =>
    nodes.flatMap((item) =>
      resolveItem(('SortBy' in item && item.SortBy.node) || item, select, scope, prefers),
    )

  addOutputs(node.targetList ?? [], select, scope)
  select.where = resolveDeciding(node.whereClause, select, scope)
  select.conditions.push({ expression: select.where, filters: select.ranges })
  select.groupBy = items(node.groupClause, 'input')
  select.orderBy = items(node.sortClause)
  select.deciding.push(...select.groupBy)
  select.isGrouped ||= node.groupClause !== undefined || node.havingClause !== undefined
  for (const clause of [node.havingClause, ...(node.windowClause ?? [])])
    resolveDeciding(clause, select, scope)

  if (node.distinctClause === undefined) return
  // A plain DISTINCT is a list of one empty node.
  select.distinct = Object.keys(node.distinctClause[0]).length === 0 ? 'rows' : 'on'
  const outputs = select.outputs.map(({ expression }) => expression)
  select.deciding.push(...(select.distinct === 'on' ? items(node.distinctClause) : outputs))
}

/** In UNION, INTERSECT and EXCEPT every column of both sides decides, so their ORDER BY adds nothing. */
function addSetOperation(sides: readonly SelectStmt[], select: Select, scope: Scope): void {
  select.isSetOperation = true
  const ranges = sides.map((side) => addSubquery(side, select, scope))
  const all = resolveDeciding(undefined, select, scope)
  for (const column of ranges.flatMap(({ columns }) => columns)) refer(all, column)
  for (const { name } of ranges[0].columns) select.outputs.push({ name, expression: all })
}

function addValues(rows: Node[], select: Select, scope: Scope): void {
  const all = resolveDeciding({ List: { items: rows } }, select, scope)
  const first = 'List' in rows[0] ? (rows[0].List.items ?? []) : []
  if (first.some(isStar)) throw new Unrecognised('a * in VALUES')
  for (const at of first.keys()) select.outputs.push({ name: `column${at + 1}`, expression: all })
}

function resolveSelect(node: SelectStmt, outer: Scope, holder: Expression | undefined): Select {
  const select = newSelect(holder)
  const own = { ...outer, ...NO_NAMES, outer }
  const scope = node.withClause === undefined ? own : withCtes(node.withClause, own)
  if (node.larg && node.rarg) addSetOperation([node.larg, node.rarg], select, scope)
  else if (node.valuesLists && node.sortClause) throw new Unrecognised('VALUES with ORDER BY')
  else if (node.valuesLists) addValues(node.valuesLists, select, scope)
  else addClauses(node, select, resolveFrom(node.fromClause ?? [], select, scope))

  select.hasLimit = node.limitCount !== undefined
  select.hasOffset = node.limitOffset !== undefined
  for (const clause of [node.limitCount, node.limitOffset]) resolveDeciding(clause, select, scope)
  return select
}

/** A statement's model. */
export interface Model {
  readonly top: Select
  /** That one and all below it. */
  readonly selects: readonly Select[]
  /** How often each parameter is named. */
  readonly parameterUses: ReadonlyMap<number, number>
}

/** Throws `Unrecognised` at anything that the model cannot express. */
export function resolveStatement(statement: SelectStmt, catalog: Catalog, literals: Literals): Model {
  const selects: Select[] = []
  let begun = 0
  const resolution: Resolution = {
    catalog,
    literals,
    parameterUses: new Map(),
    resolveSelect(node, outer, holder) {
      if (++begun > MAX_SELECTS) throw new Unrecognised(`more than ${MAX_SELECTS} subqueries`)
      const select = resolveSelect(node, outer, holder)
      selects.push(select)
      return select
    },
  }
  const top = resolveSelect(
    statement,
    { ...NO_NAMES, resolution, outer: undefined, ctes: new Map() },
    undefined,
  )
  return { top, selects: [top, ...selects], parameterUses: resolution.parameterUses }
}
