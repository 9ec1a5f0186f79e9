// What a name means at one place in a statement, by PostgreSQL's rules.
import type { CommonTableExpr, Node, SelectStmt } from 'libpg-query'
import type { Catalog } from '../catalog/catalog.js'
import { lastName, namesOf } from '../statements/tree.js'
import type { Literals } from './literals.js'
import { type Column, type Expression, type Range, type Select, Unrecognised, Usage } from './model.js'

/** What all scopes of a statement have in common. */
export interface Resolution {
  readonly catalog: Catalog
  readonly literals: Literals
  /** How often each parameter is named. */
  readonly parameterUses: Map<number, number>
  resolveSelect(statement: SelectStmt, outer: Scope, holder: Expression): Select
}

/** The names that some items of FROM bring. */
export interface Names {
  readonly ranges: readonly Range[]
  /** What `*` gives. A column of USING is there once. */
  readonly columns: readonly Column[]
}

export interface Scope extends Names {
  readonly resolution: Resolution
  readonly outer: Scope | undefined
  /** Each WITH query in sight, with the scope that it was written in. */
  readonly ctes: ReadonlyMap<string, { readonly cte: CommonTableExpr; readonly scope: Scope }>
}

export const NO_NAMES: Names = { ranges: [], columns: [] }

export const bothNames = (a: Names, b: Names): Names => ({
  ranges: [...a.ranges, ...b.ranges],
  columns: [...a.columns, ...b.columns],
})

/** The one column of this name, if there is any. */
export function columnNamed(columns: readonly Column[], name: string | undefined): Column | undefined {
  const found = columns.filter((column) => column.name === name)
  if (found.length > 1) throw new Unrecognised(`two columns named ${name}`)
  return found[0]
}

/** All columns of some ranges, as for `*`. */
export function allColumns({ ranges, columns }: Names): readonly Column[] {
  if (ranges.some(({ isOpen }) => isOpen)) throw new Unrecognised("all of a function's columns")
  return columns
}

/** The column that a bare name means among these names, if any. */
export function localColumn(names: Names, name: string | undefined): Column | undefined {
  const column = columnNamed(names.columns, name)
  if (column !== undefined || !names.ranges.some(({ isOpen }) => isOpen)) return column
  throw new Unrecognised(`a name, ${name}, that may be a function's column`)
}

function rangeNamed(scope: Scope | undefined, alias: string | undefined, schema?: string): Range {
  if (scope === undefined) throw new Unrecognised(`a name, ${alias}, that is no column of its tables`)
  const [range, another] = scope.ranges.filter((each) => each.alias === alias)
  if (range === undefined) return rangeNamed(scope.outer, alias, schema)
  if (another !== undefined || (schema !== undefined && range.table?.name !== `${schema}.${alias}`)) {
    throw new Unrecognised(`a name, ${alias}, that may mean several tables`)
  }
  return range
}

const rowOf = (range: Range): readonly Column[] => allColumns({ ranges: [range], columns: range.columns })

/** What a reference means: one column, or all of a row. */
export function lookUp(fields: readonly Node[] | undefined, scope: Scope): Column | readonly Column[] {
  const [name, alias, schema] = namesOf(fields).reverse()
  if (alias !== undefined) {
    const range = rangeNamed(scope, alias, schema)
    if (name === undefined) return rowOf(range)
    const column = columnNamed(range.columns, name)
    if (column !== undefined) return column
    if (range.isOpen) return { range, name, usage: Usage.none, equalities: [] }
    throw new Unrecognised(`a name, ${name}, that is no column of its tables`)
  }
  if (name === undefined) return allColumns(scope)
  for (let level: Scope | undefined = scope; level !== undefined; level = level.outer) {
    const column = localColumn(level, name)
    if (column !== undefined) return column
  }
  return rowOf(rangeNamed(scope, name))
}

const UNNAMED = '?column?'

/** The name that an expression gives its output, unless a cast or a CASE around it has to make one up. */
function ownName(node: Node | undefined): string | undefined {
  if (node === undefined) return undefined
  if ('ColumnRef' in node) return namesOf(node.ColumnRef.fields).findLast((name) => name !== undefined)
  if ('FuncCall' in node) return lastName(node.FuncCall.funcname)
  if ('TypeCast' in node) return ownName(node.TypeCast.arg)
  if ('CollateClause' in node) return ownName(node.CollateClause.arg)
  if ('CaseExpr' in node) return ownName(node.CaseExpr.defresult)
  if ('CoalesceExpr' in node) return 'coalesce'
  if ('A_ArrayExpr' in node) return 'array'
  if ('RowExpr' in node) return 'row'
  if ('MinMaxExpr' in node) return node.MinMaxExpr.op === 'IS_GREATEST' ? 'greatest' : 'least'
  if ('SQLValueFunction' in node) return node.SQLValueFunction.op?.replace(/^SVFOP_|_N$/g, '').toLowerCase()
  if ('A_Expr' in node) return node.A_Expr.kind === 'AEXPR_NULLIF' ? 'nullif' : undefined
  if ('A_Indirection' in node) {
    return namesOf(node.A_Indirection.indirection).findLast(Boolean) ?? ownName(node.A_Indirection.arg)
  }
  if (!('SubLink' in node)) return undefined
  const { subLinkType, subselect } = node.SubLink
  if (subLinkType === 'EXISTS_SUBLINK') return 'exists'
  if (subLinkType === 'ARRAY_SUBLINK') return 'array'
  if (subLinkType !== 'EXPR_SUBLINK') return undefined
  const first = subselect && 'SelectStmt' in subselect ? subselect.SelectStmt.targetList?.[0] : undefined
  if (first && 'ResTarget' in first && !isStar(first.ResTarget.val)) {
    return first.ResTarget.name ?? outputName(first.ResTarget.val)
  }
  throw new Unrecognised('a subquery whose output needs an alias')
}

/** Whether a node is `*` or `name.*`. */
export function isStar(node: Node | undefined): boolean {
  return node !== undefined && 'ColumnRef' in node && namesOf(node.ColumnRef.fields).at(-1) === undefined
}

/** The name of an output that has no alias. ORDER BY prefers it to a table's column. */
export function outputName(node: Node | undefined): string {
  const name = ownName(node)
  if (name !== undefined || node === undefined) return name ?? UNNAMED
  if ('TypeCast' in node) return lastName(node.TypeCast.typeName?.names)
  if ('CollateClause' in node) return outputName(node.CollateClause.arg)
  return 'CaseExpr' in node ? 'case' : UNNAMED
}
