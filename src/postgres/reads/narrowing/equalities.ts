// Step 1, equalities. Under `column = value`, only a change whose old or new row has that value matters.
import type { Operand } from '../../labels/plan.js'
import type { ColumnRow, KeyType } from '../catalog/catalog-sql.js'
import {
  type Column,
  type Equality,
  OTHER,
  plainColumn,
  type Range,
  type Select,
  type Term,
} from './model.js'
import type { Model } from './resolve-select.js'

/** The casts that leave a value of each type as it is. `bpchar` would ignore trailing spaces, and `name` cut it. */
const HARMLESS_CASTS: Readonly<Record<KeyType, readonly string[]>> = {
  integer: ['int2', 'int4', 'int8', 'text', 'varchar'],
  uuid: ['uuid', 'text', 'varchar'],
  boolean: ['bool', 'text', 'varchar'],
  enum: ['text', 'varchar'],
  text: ['text', 'varchar'],
}

type Found = { readonly column: Column } & (
  | { readonly other: Column }
  | { readonly operands: readonly Operand[] }
)

/** The table's column that a column is, through any subqueries that pass it on as it is. */
function definitionOf({ definition, output }: Column): ColumnRow | undefined {
  return output?.term.kind === 'column' ? definitionOf(output.term.column) : definition
}

const keyTypeOf = (column: Column): KeyType | undefined => definitionOf(column)?.keyType ?? undefined

function operandFor(column: Column, term: Term): Operand | undefined {
  const { keyType, typeName } = definitionOf(column) ?? {}
  if (!keyType || term.kind !== 'operand') return undefined
  const isHarmless = (type: string): boolean =>
    HARMLESS_CASTS[keyType].includes(type) || (keyType === 'enum' && type === typeName)
  return term.casts.every(isHarmless) ? term.operand : undefined
}

function columnOf(term: Term): Column | undefined {
  if (term.kind === 'column') return term.column
  const output = term.kind === 'subquery' ? term.select.outputs[0] : undefined
  return output && plainColumn(output.expression)
}

function equalitiesOf(left: Term, anyOf: readonly Term[]): Found[] {
  if (left.kind !== 'column') return []
  const { column } = left
  const other = anyOf.length === 1 ? columnOf(anyOf[0]) : undefined
  if (other !== undefined) {
    const keyType = keyTypeOf(column)
    return keyType !== undefined && keyType === keyTypeOf(other) ? [{ column, other }] : []
  }
  const operands = anyOf.flatMap((term) => operandFor(column, term) ?? [])
  return operands.length === anyOf.length ? [{ column, operands }] : []
}

/** An OR bounds a column only if each of its branches does. */
function commonTo(branches: readonly Found[][]): Found[] {
  const operandsIn = (branch: readonly Found[], column: Column) =>
    branch.flatMap((found) => (found.column === column && 'operands' in found ? [found.operands] : []))[0]
  return [...new Set(branches[0].map(({ column }) => column))].flatMap((column) => {
    const each = branches.map((branch) => operandsIn(branch, column))
    return each.includes(undefined as never) ? [] : [{ column, operands: each.flat() }]
  })
}

/** What holds whenever a condition is true. Nothing under NOT, CASE or a function does. */
function implied(term: Term): Found[] {
  if (term.kind === 'and') return term.terms.flatMap(implied)
  if (term.kind === 'or') return commonTo(term.terms.map(implied))
  // A grouped subquery, such as a count, may have a row though none meets its WHERE.
  if (term.kind === 'exists') return term.select.isGrouped ? [] : implied(term.select.where?.term ?? OTHER)
  if (term.kind !== 'equals') return []
  const { left, anyOf } = term
  return [...equalitiesOf(left, anyOf), ...(anyOf.length === 1 ? equalitiesOf(anyOf[0], [left]) : [])]
}

/**
 * A parameter has one type, which its first use decides. After `$1::int`, the '042' of `name = $1::text` is '42'. So one
 * that is used again is trusted only if all its uses are equalities with columns of one type.
 */
function trustIn(found: readonly Found[], { parameterUses }: Model): (operand: Operand) => boolean {
  const types = new Map<number, (KeyType | undefined)[]>()
  for (const each of found) {
    for (const operand of 'operands' in each ? each.operands : []) {
      if (operand.from !== 'parameter') continue
      const uses = types.get(operand.index) ?? []
      uses.push(keyTypeOf(each.column))
      types.set(operand.index, uses)
    }
  }
  return (operand) => {
    if (operand.from !== 'parameter') return true
    const uses = types.get(operand.index) ?? []
    return uses.length === parameterUses.get(operand.index) && uses.every((type) => type === uses[0])
  }
}

/** Every equality in a term, also those that bound nothing. */
function everyEquality(term: Term): Found[] {
  if (term.kind === 'and' || term.kind === 'or') return term.terms.flatMap(everyEquality)
  return term.kind === 'equals' ? implied(term) : []
}

/** A left join is an inner join if WHERE has an equality on its right side, which no row without a partner meets. */
function conditionsOf({ conditions, leftJoins, where }: Select): Select['conditions'] {
  const required = where === undefined ? [] : implied(where.term).map(({ column }) => column.range)
  const inner = leftJoins.filter(({ ranges }) => ranges.some((range) => required.includes(range)))
  return [...conditions, ...inner.map(({ on, leftRanges }) => ({ expression: on, filters: leftRanges }))]
}

/** Gives each column the equalities that its row has to meet to count. */
export function findEqualities(model: Model): void {
  const expressions = model.selects.flatMap((select) => select.expressions)
  const all = expressions.flatMap(({ term }) => everyEquality(term))
  const isTrusted = trustIn(all, model)
  for (const { expression: condition, filters } of model.selects.flatMap(conditionsOf)) {
    for (const { column, ...equality } of implied(condition.term)) {
      // A subquery's condition does not filter the rows of the query around it.
      if (!filters.includes(column.range)) continue
      if ('other' in equality || equality.operands.every(isTrusted))
        column.equalities.push({ condition, ...equality })
    }
  }
}

/** The columns that a column has to equal. */
export const equalColumns = ({ equalities }: Column): Column[] =>
  equalities.flatMap((equality) => ('other' in equality ? [equality.other] : []))

/** Whether an equality gives its column exactly one value, in all of the statement. */
export function isOneValue(equality: Equality): boolean {
  return 'operands' in equality && equality.operands.length === 1 && !('isArray' in equality.operands[0])
}

/** Whether some columns include a unique key of their table, so that one value for each leaves one row at most. */
export function includeUniqueKey({ table }: Range, columns: readonly Column[]): boolean {
  const names = columns.map(({ definition }) => definition?.name)
  return table?.uniqueKeys.some((key) => key.every((name) => names.includes(name))) ?? false
}

/** The column of a subquery's own that one of its outputs is. */
export const columnInside = ({ output }: Column): Column | undefined => output && plainColumn(output)
