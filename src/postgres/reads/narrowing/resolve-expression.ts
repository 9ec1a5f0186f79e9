// Builds the model of an expression: the columns and subqueries in it, and its form if some rule knows that.
import type { A_Expr, FuncCall, Node, SubLink, TypeCast } from 'libpg-query'
import type { Step } from '../../labels/plan.js'
import { builtInName, kindOf, lastName, namesOf } from '../statements/tree.js'
import {
  type Expression,
  newExpression,
  OTHER,
  refer,
  type Select,
  type Term,
  Unrecognised,
} from './model.js'
import { lookUp, type Scope } from './scope.js'

/** Nodes whose value depends on their children alone. */
const PLAIN_NODES = new Set(
  `A_ArrayExpr A_Indices A_Indirection BooleanTest CaseExpr CaseWhen CollateClause List MinMaxExpr NamedArgExpr
  NullTest RowExpr SortBy SQLValueFunction String WindowDef`.split(/\s+/),
)

/** The items of a list, a row or an ARRAY[]. */
function itemsOf(node: Node | undefined): Node[] | undefined {
  if (node === undefined) return undefined
  if ('List' in node) return node.List.items
  if ('A_ArrayExpr' in node) return node.A_ArrayExpr.elements
  return 'RowExpr' in node ? node.RowExpr.args : undefined
}

const isRow = (node: Node | undefined): boolean => node !== undefined && 'RowExpr' in node

/** A subquery's row becomes a JSON object with a member for each column. */
function asJson(term: Term): Term {
  if (term.kind !== 'row') return term
  // Whether the names that an alias gives the columns show in JSON depends on the server's version.
  if (term.columns.some(({ isRenamed }) => isRenamed)) return OTHER
  return {
    kind: 'json',
    members: new Map(term.columns.map((column) => [column.name, { kind: 'column', column }])),
  }
}

class ExpressionResolver {
  constructor(
    private readonly expression: Expression,
    private readonly scope: Scope,
  ) {}

  term(node: Node | undefined): Term {
    if (node === undefined) return OTHER
    if ('ColumnRef' in node) {
      const found = lookUp(node.ColumnRef.fields, this.scope)
      if ('range' in found) return refer(this.expression, found)
      for (const column of found) refer(this.expression, column)
      return { kind: 'row', columns: found }
    }
    if ('A_Const' in node) {
      const operand = this.scope.resolution.literals.operandOf(node.A_Const)
      // A number or a boolean has a type before any cast: 042::text is '42', and true::text is 'true'.
      const { ival, boolval } = node.A_Const
      const casts = [ival && 'int8', boolval && 'bool'].filter((type) => type !== undefined)
      return operand ? { kind: 'operand', operand, casts } : OTHER
    }
    if ('ParamRef' in node) {
      const index = (node.ParamRef.number ?? 0) - 1
      const { parameterUses } = this.scope.resolution
      parameterUses.set(index, (parameterUses.get(index) ?? 0) + 1)
      return { kind: 'operand', operand: { from: 'parameter', index }, casts: [] }
    }
    if ('BoolExpr' in node) {
      const { boolop, args } = node.BoolExpr
      const terms = this.terms(args)
      return boolop === 'NOT_EXPR' ? OTHER : { kind: boolop === 'AND_EXPR' ? 'and' : 'or', terms }
    }
    if ('CoalesceExpr' in node) return this.coalesce(node.CoalesceExpr.args)
    if ('TypeCast' in node) return this.cast(node.TypeCast)
    if ('A_Expr' in node) return this.operator(node.A_Expr)
    if ('FuncCall' in node) return this.call(node.FuncCall)
    if ('SubLink' in node) return this.subquery(node.SubLink)
    if (!PLAIN_NODES.has(kindOf(node))) throw new Unrecognised(`an expression of the kind ${kindOf(node)}`)
    this.descend(Object.values(node)[0])
    return OTHER
  }

  private terms(nodes: readonly Node[] | undefined): Term[] {
    return (nodes ?? []).map((node) => this.term(node))
  }

  /** Resolves every node below a field. */
  private descend(value: unknown): void {
    if (typeof value !== 'object' || value === null) return
    if (/^[A-Z]/.test(kindOf(value as Node) ?? '')) this.term(value as Node)
    else for (const child of Object.values(value)) this.descend(child)
  }

  /** Knows only a default that leaves the type as it is, as in `coalesce(json_agg(...), '[]')`. */
  private coalesce(args: readonly Node[] | undefined): Term {
    const [term, ...defaults] = this.terms(args)
    const keepsType = (each: Term): boolean =>
      each.kind === 'operand' &&
      each.operand.from === 'literal' &&
      each.casts.every((type) => /^jsonb?$/.test(type))
    return defaults.every(keepsType) ? { kind: 'coalesce', term } : OTHER
  }

  private cast({ arg, typeName }: TypeCast): Term {
    const term = this.term(arg)
    // A length, as in varchar(3), cuts the value.
    if (term.kind !== 'operand' || typeName?.typmods !== undefined) return OTHER
    const type = lastName(typeName?.names) + (typeName?.arrayBounds === undefined ? '' : '[]')
    return { ...term, casts: [...term.casts, type] }
  }

  private operator({ kind, name, lexpr, rexpr }: A_Expr): Term {
    if (builtInName(name) === '=') {
      if (kind === 'AEXPR_OP') return this.equals(lexpr, rexpr ? [rexpr] : [])
      const items = kind === 'AEXPR_IN' || kind === 'AEXPR_OP_ANY' ? itemsOf(rexpr) : undefined
      if (items !== undefined) return this.equals(lexpr, items)
      if (kind === 'AEXPR_OP_ANY') return this.equalsAny(this.term(lexpr), this.term(rexpr))
    }
    this.descend([lexpr, rexpr])
    return OTHER
  }

  /** `(a, b) IN ((1, 2), (3, 4))` implies `a IN (1, 3) AND b IN (2, 4)`. */
  private equals(left: Node | undefined, anyOf: readonly Node[]): Term {
    if (!isRow(left) || !anyOf.every(isRow))
      return { kind: 'equals', left: this.term(left), anyOf: this.terms(anyOf) }
    const [fields, ...rows] = [left, ...anyOf].map((row) => this.terms(itemsOf(row)))
    // A `name.*` in a row stands for several fields.
    if ([fields, ...rows].flat().some(({ kind }) => kind === 'row')) return OTHER
    const terms = fields.map((field, at): Term => {
      return { kind: 'equals', left: field, anyOf: rows.map((row) => row[at] ?? OTHER) }
    })
    return { kind: 'and', terms }
  }

  private equalsAny(left: Term, array: Term): Term {
    if (array.kind !== 'operand' || array.operand.from === 'keyword') return OTHER
    // The cast of an array is that of each of its items.
    const casts = array.casts.map((type) => type.replace(/\[\]$/, ''))
    return {
      kind: 'equals',
      left,
      anyOf: [{ ...array, casts, operand: { ...array.operand, isArray: true } }],
    }
  }

  private call(call: FuncCall): Term {
    const { expression } = this
    const { catalog } = this.scope.resolution
    const [columnsBefore, subqueriesBefore] = [expression.columns.length, expression.subqueries.length]
    const args = this.terms(call.args)
    this.descend([call.agg_order, call.agg_filter, call.over])

    const name = lastName(call.funcname)
    expression.returnsSet ||= catalog.setReturning.has(name)
    if (call.over !== undefined) {
      expression.hasWindow = true
      return OTHER
    }
    if (catalog.aggregates.has(name)) {
      // An aggregate of an outer query's columns alone belongs to that query.
      const columns = expression.columns.slice(columnsBefore)
      const namesAny = columns.length > 0 || expression.subqueries.length > subqueriesBefore
      if (namesAny && !columns.some(({ range }) => range.select === expression.select)) {
        throw new Unrecognised("an aggregate that may be an outer query's")
      }
      expression.aggregates.push({ ignoresRepeats: call.agg_distinct === true || /^(min|max)$/.test(name) })
      expression.select.isGrouped = true
    }
    return call.agg_filter === undefined && !call.func_variadic ? this.json(call, args) : OTHER
  }

  /** The functions that ORMs nest related rows with. */
  private json({ funcname, args: nodes = [] }: FuncCall, args: readonly Term[]): Term {
    const name = builtInName(funcname)?.replace('jsonb', 'json')
    const members = new Map<Step, Term>()
    if (name === 'to_json' || name === 'row_to_json') return args[0]?.kind === 'row' ? asJson(args[0]) : OTHER
    if (name === 'json_agg') members.set(null, asJson(args[0] ?? OTHER))
    if (name === 'json_build_array') for (const [at, term] of args.entries()) members.set(at, asJson(term))
    for (let at = 0; name === 'json_build_object' && at + 1 < args.length; at += 2) {
      const key = this.scope.resolution.literals.pin(nodes[at])
      if (key?.text === undefined || key.isNumber) return OTHER
      members.set(key.text, asJson(args[at + 1]))
    }
    return members.size === 0 ? OTHER : { kind: 'json', members }
  }

  private subquery({ subLinkType, testexpr, operName, subselect }: SubLink): Term {
    if (subselect === undefined || !('SelectStmt' in subselect)) throw new Unrecognised('an unusual subquery')
    const left = this.term(testexpr)
    const select = this.scope.resolution.resolveSelect(subselect.SelectStmt, this.scope, this.expression)
    this.expression.subqueries.push({ select, usesOutputs: subLinkType !== 'EXISTS_SUBLINK' })
    if (subLinkType === 'EXISTS_SUBLINK') return { kind: 'exists', select }
    if (subLinkType === 'EXPR_SUBLINK') return { kind: 'subquery', select }
    const isIn = subLinkType === 'ANY_SUBLINK' && (operName === undefined || builtInName(operName) === '=')
    return isIn ? { kind: 'equals', left, anyOf: [{ kind: 'subquery', select }] } : OTHER
  }
}

/** Adds an expression to a SELECT. */
export function resolveExpression(node: Node | undefined, select: Select, scope: Scope): Expression {
  const expression = newExpression(select)
  expression.term = new ExpressionResolver(expression, scope).term(node)
  return expression
}

/** Adds an expression that has a say in which rows a SELECT gives. */
export function resolveDeciding(node: Node | undefined, select: Select, scope: Scope): Expression {
  const expression = resolveExpression(node, select, scope)
  select.deciding.push(expression)
  return expression
}

/** The name that a node is, if it is a name with no table before it. */
export function bareName(node: Node): string | undefined {
  const names = 'ColumnRef' in node ? namesOf(node.ColumnRef.fields) : []
  return names.length === 1 ? names[0] : undefined
}
