// Builds the model of a FROM clause.
import type { Alias, JoinExpr, Node, RangeFunction, RangeVar, SelectStmt } from 'libpg-query'
import { kindOf, lastName, namesOf } from '../statements/tree.js'
import {
  type Column,
  type Expression,
  newExpression,
  type Range,
  refer,
  type Select,
  type Term,
  Unrecognised,
  Usage,
} from './model.js'
import { resolveDeciding } from './resolve-expression.js'
import { allColumns, bothNames, columnNamed, type Names, NO_NAMES, type Scope } from './scope.js'

const MAX_RANGES = 100

type ColumnSource = Pick<Column, 'name' | 'definition' | 'output'>

function decidingExpression(select: Select): Expression {
  const expression = newExpression(select)
  select.deciding.push(expression)
  return expression
}

/** `renamed` are the names that an alias gives the first columns. */
function addRange(
  parts: Pick<Range, 'entry' | 'alias' | 'table' | 'subquery'> & { isOpen?: boolean },
  columns: readonly ColumnSource[],
  renamed: readonly (string | undefined)[],
): Range {
  const { select } = parts.entry
  const range: Range = { select, isOpen: false, columns: [], ...parts }
  for (const [at, column] of columns.entries()) {
    const [name, isRenamed] = [renamed[at] ?? column.name, at < renamed.length]
    range.columns.push({ ...column, name, isRenamed, range, usage: Usage.none, equalities: [] })
  }
  if (select.ranges.push(range) > MAX_RANGES) throw new Unrecognised(`more than ${MAX_RANGES} items in FROM`)
  return range
}

/** Adds a subquery as an item of FROM. */
export function addSubquery(
  node: SelectStmt,
  select: Select,
  scope: Scope,
  alias = '',
  renamed: readonly (string | undefined)[] = [],
): Range {
  const entry = decidingExpression(select)
  const subquery = scope.resolution.resolveSelect(node, scope, entry)
  entry.subqueries.push({ select: subquery, usesOutputs: false })
  const columns = subquery.outputs.map(({ name, expression }) => ({ name, output: expression }))
  subquery.asRange = addRange({ entry, alias, subquery }, columns, renamed)
  return subquery.asRange
}

function selectIn(node: Node | undefined): SelectStmt {
  if (node !== undefined && 'SelectStmt' in node) return node.SelectStmt
  throw new Unrecognised('an unusual subquery')
}

function addNamed({ schemaname, relname = '', alias: given }: RangeVar, select: Select, scope: Scope): Range {
  const alias = given?.aliasname ?? relname
  const renamed = namesOf(given?.colnames)
  const defined = schemaname === undefined ? scope.ctes.get(relname) : undefined
  if (defined !== undefined) {
    const names = [...renamed, ...namesOf(defined.cte.aliascolnames).slice(renamed.length)]
    return addSubquery(selectIn(defined.cte.ctequery), select, defined.scope, alias, names)
  }

  const { catalog } = scope.resolution
  const namesakes = catalog.relationsNamed(relname, schemaname)
  const table = catalog.tableOf(namesakes)
  if (table === undefined && namesakes.length !== 1) {
    throw new Unrecognised(`a name, ${relname}, that means different tables in different schemas`)
  }
  const columns = table?.columns.map((definition) => ({ name: definition.name, definition }))
  const entry = decidingExpression(select)
  return addRange(
    { entry, alias, table },
    columns ?? namesakes[0].columns.map(({ name }) => ({ name })),
    renamed,
  )
}

function addFunction({ functions = [], alias }: RangeFunction, select: Select, scope: Scope): Range {
  const [call] = functions.length === 1 && 'List' in functions[0] ? (functions[0].List.items ?? []) : []
  if (call === undefined || !('FuncCall' in call)) throw new Unrecognised('an unusual function in FROM')
  const entry = resolveDeciding(call, select, scope)
  const name = alias?.aliasname ?? lastName(call.FuncCall.funcname)
  const columns = namesOf(alias?.colnames).map((column) => ({ name: column ?? '' }))
  return addRange({ entry, alias: name, isOpen: true }, columns, [])
}

/** Makes `on` the equalities of USING, and gives the join's columns: those of USING first, and once. */
function joinUsing(join: JoinExpr, left: Names, right: Names, on: Expression): readonly Column[] {
  const names = join.isNatural
    ? allColumns(left).flatMap(({ name }) => columnNamed(allColumns(right), name)?.name ?? [])
    : namesOf(join.usingClause)
  const terms: Term[] = []
  const merged = names.map((name) => {
    const [a, b] = [left, right].map(({ columns }) => columnNamed(columns, name))
    // The merged column is then one of the two as it is, and neither a cast nor a choice between them.
    if (
      !a?.definition ||
      a.definition.typeName !== b?.definition?.typeName ||
      join.jointype === 'JOIN_FULL'
    ) {
      throw new Unrecognised(`USING (${name}) in a full join, or between columns that may differ in type`)
    }
    terms.push({ kind: 'equals', left: refer(on, a), anyOf: [refer(on, b)] })
    if (a.definition.keyType !== b.definition.keyType)
      throw new Unrecognised(`USING (${name}) between collations`)
    return join.jointype === 'JOIN_RIGHT' ? b : a
  })
  on.term = { kind: 'and', terms }
  return [...merged, ...bothNames(left, right).columns.filter(({ name }) => !names.includes(name))]
}

function addJoin(join: JoinExpr, select: Select, scope: Scope): Names {
  if (join.alias || join.join_using_alias) throw new Unrecognised('a join with an alias')
  const left = addItem(join.larg, select, scope)
  const firstOfRight = select.expressions.length
  const right = addItem(join.rarg, select, { ...scope, ...bothNames(scope, left) })
  const both = bothNames(left, right)
  const on = resolveDeciding(join.quals, select, { ...scope, ...both })
  const columns = join.isNatural || join.usingClause ? joinUsing(join, left, right, on) : both.columns

  // An outer join keeps the rows of one side, or of both, whatever its ON says.
  const filtered = { JOIN_INNER: both, JOIN_LEFT: right, JOIN_RIGHT: left }[join.jointype as string]
  select.conditions.push({ expression: on, filters: filtered?.ranges ?? [] })
  if (join.jointype === 'JOIN_LEFT') {
    const parts = new Set(select.expressions.slice(firstOfRight))
    select.leftJoins.push({ on, leftRanges: left.ranges, ranges: right.ranges, parts })
  }
  return { ranges: both.ranges, columns }
}

const aliasOf = (alias: Alias | undefined) => [alias?.aliasname, namesOf(alias?.colnames)] as const

/** `scope` has the items before this one, which only LATERAL and functions see. */
function addItem(node: Node | undefined, select: Select, scope: Scope): Names {
  if (node === undefined) return NO_NAMES
  if ('JoinExpr' in node) return addJoin(node.JoinExpr, select, scope)
  let range: Range
  if ('RangeVar' in node) range = addNamed(node.RangeVar, select, scope)
  else if ('RangeFunction' in node) range = addFunction(node.RangeFunction, select, scope)
  else if ('RangeSubselect' in node) {
    const { subquery, lateral, alias } = node.RangeSubselect
    range = addSubquery(
      selectIn(subquery),
      select,
      lateral ? scope : { ...scope, ...NO_NAMES },
      ...aliasOf(alias),
    )
  } else throw new Unrecognised(`an item of FROM of the kind ${kindOf(node)}`)
  return { ranges: [range], columns: range.columns }
}

/** Adds the items of FROM to a SELECT, and gives the scope of its other clauses. */
export function resolveFrom(items: readonly Node[], select: Select, empty: Scope): Scope {
  let scope = empty
  for (const item of items) scope = { ...scope, ...bothNames(scope, addItem(item, select, scope)) }
  return scope
}
