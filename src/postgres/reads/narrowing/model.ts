// A SELECT with its names resolved, as far as the narrowing rules need to understand it.
import type { Operand, ResultPath, Step } from '../../labels/plan.js'
import type { Table } from '../catalog/catalog.js'
import type { ColumnRow, KeyType } from '../catalog/catalog-sql.js'

/** Thrown at anything that the model cannot express. The statement then depends on the whole of its tables. */
export class Unrecognised extends Error {}

/** How the result depends on something. */
export const Usage = {
  none: 0,
  /** It is computed for the rows that are returned, and has no say in which those are. */
  shown: 1,
  deciding: 2,
} as const
export type Usage = (typeof Usage)[keyof typeof Usage]

/** One SELECT, at any depth. A WITH query is one for each place that names it. */
export interface Select {
  /** The part of the enclosing SELECT that it stands in. The statement itself has none. */
  readonly holder: Expression | undefined
  /** The item of FROM that it is, if it is one. */
  asRange: Range | undefined
  readonly ranges: Range[]
  /** Inner and earlier ones first. */
  readonly leftJoins: LeftJoin[]
  readonly outputs: { readonly name: string; readonly expression: Expression }[]
  /** All of its expressions, without those of its subqueries. */
  readonly expressions: Expression[]
  /** Those that decide which rows it gives, and in which order. */
  readonly deciding: Expression[]
  /** WHERE and each ON, with the ranges whose rows count for nothing unless they meet it. */
  readonly conditions: { readonly expression: Expression; readonly filters: readonly Range[] }[]
  where: Expression | undefined
  groupBy: Expression[]
  orderBy: Expression[]
  /** Whether it has GROUP BY, HAVING or an aggregate. */
  isGrouped: boolean
  /** Whether it is a UNION, INTERSECT or EXCEPT. */
  isSetOperation: boolean
  distinct: 'no' | 'rows' | 'on'
  hasLimit: boolean
  hasOffset: boolean
  isUsed: boolean
}

/** An item of FROM: a table, a subquery, or a view or function, whose rows we know nothing of. */
export interface Range {
  readonly select: Select
  /** Stands for it among its SELECT's expressions. It holds a subquery, or a function's arguments. */
  readonly entry: Expression
  readonly alias: string
  readonly columns: Column[]
  /** Whether it may have more columns than those, as a function may. */
  readonly isOpen: boolean
  readonly table?: Table | undefined
  readonly subquery?: Select | undefined
}

export interface LeftJoin {
  readonly on: Expression
  readonly leftRanges: readonly Range[]
  /** The ranges of its right side. */
  readonly ranges: readonly Range[]
  /** Its ON, and all expressions of its right side. */
  readonly parts: ReadonlySet<Expression>
}

/** A column of one range. */
export interface Column {
  readonly range: Range
  readonly name: string
  /** Whether an alias has given it that name. */
  readonly isRenamed?: boolean | undefined
  /** Set for a table's column. */
  readonly definition?: ColumnRow | undefined
  /** Set for a subquery's column. */
  readonly output?: Expression | undefined
  usage: Usage
  readonly equalities: Equality[]
  /** Where the result holds its value, for each row of the range that has a part in the result. */
  path?: ResultPath | undefined
}

/** A row counts for nothing unless its column equals `other`, or one of `operands`. */
export type Equality = { readonly condition: Expression } & (
  | { readonly other: Column }
  | { readonly operands: readonly Operand[] }
)

/** An output, a condition, or an item of another clause. */
export interface Expression {
  readonly select: Select
  term: Term
  /** The columns that it names, outside its subqueries. */
  readonly columns: Column[]
  /** The ranges of its own SELECT that it names, in its subqueries too. */
  readonly reaches: Set<Range>
  readonly subqueries: { readonly select: Select; readonly usesOutputs: boolean }[]
  readonly aggregates: { readonly ignoresRepeats: boolean }[]
  hasWindow: boolean
  returnsSet: boolean
  usage: Usage
}

/** The forms of expression that some rule knows. */
export type Term =
  | { readonly kind: 'column'; readonly column: Column }
  | { readonly kind: 'row'; readonly columns: readonly Column[] }
  | { readonly kind: 'operand'; readonly operand: Operand; readonly casts: readonly string[] }
  | { readonly kind: 'and' | 'or'; readonly terms: readonly Term[] }
  /** `=`, IN or `= ANY`. */
  | { readonly kind: 'equals'; readonly left: Term; readonly anyOf: readonly Term[] }
  | { readonly kind: 'json'; readonly members: ReadonlyMap<Step, Term> }
  /** Has the value of `term`, unless that is NULL. */
  | { readonly kind: 'coalesce'; readonly term: Term }
  /** Has a value of the subquery's one output. */
  | { readonly kind: 'subquery'; readonly select: Select }
  | { readonly kind: 'exists'; readonly select: Select }
  | { readonly kind: 'other' }

export const OTHER: Term = { kind: 'other' }

export function newSelect(holder: Expression | undefined): Select {
  return {
    holder,
    asRange: undefined,
    ranges: [],
    leftJoins: [],
    outputs: [],
    expressions: [],
    deciding: [],
    conditions: [],
    where: undefined,
    groupBy: [],
    orderBy: [],
    isGrouped: false,
    isSetOperation: false,
    distinct: 'no',
    hasLimit: false,
    hasOffset: false,
    isUsed: false,
  }
}

/** Adds an empty expression to a SELECT. */
export function newExpression(select: Select): Expression {
  const expression: Expression = {
    select,
    term: OTHER,
    columns: [],
    reaches: new Set(),
    subqueries: [],
    aggregates: [],
    hasWindow: false,
    returnsSet: false,
    usage: Usage.none,
  }
  select.expressions.push(expression)
  return expression
}

/** The expression of `select` that holds `inner`, at any depth, or is it. */
export function holderIn(select: Select, inner: Expression): Expression | undefined {
  let holder: Expression | undefined = inner
  while (holder !== undefined && holder.select !== select) holder = holder.select.holder
  return holder
}

/** Records that an expression names a column. */
export function refer(expression: Expression, column: Column): Term {
  expression.columns.push(column)
  holderIn(column.range.select, expression)?.reaches.add(column.range)
  return { kind: 'column', column }
}

/** A column's name in its table, whatever an alias calls it. */
export const nameOf = (column: Column): string => column.definition?.name ?? column.name

/** The type of a table's column, if changes tell its values. */
export function loggedKeyType(column: Column): KeyType | undefined {
  const isLogged = column.range.table?.loggedColumns.includes(nameOf(column))
  return (isLogged && column.definition?.keyType) || undefined
}

/** The column that an expression is, if it is nothing but a column of its own SELECT. */
export function plainColumn({ term, select }: Expression): Column | undefined {
  return term.kind === 'column' && term.column.range.select === select ? term.column : undefined
}

/** The columns under which the enclosing SELECT sees a column of a subquery in its FROM. */
export function columnsOutside(column: Column): Column[] {
  const outside = column.range.select.asRange?.columns ?? []
  return outside.filter(({ output }) => output !== undefined && plainColumn(output) === column)
}

/** Whether a window function of this SELECT has a part in the result. It sees other rows than its own. */
export const usesWindow = ({ expressions }: Select): boolean =>
  expressions.some(({ hasWindow, usage }) => hasWindow && usage !== Usage.none)
