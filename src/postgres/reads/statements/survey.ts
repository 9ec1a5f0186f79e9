// Finds every relation and function that a statement names. It understands no clause, and so can overlook none.
import type { A_Expr, ColumnRef, FuncCall, Node, RangeVar, TypeName, WithClause } from 'libpg-query'
import type { Catalog } from '../catalog/catalog.js'
import { refusals } from '../refusals.js'
import { Reach } from './reach.js'
import { kindOf, lastName, namesOf } from './tree.js'

/** Statements that neither read nor write a table. */
const NEUTRAL = /^(Transaction|VariableSet|VariableShow|ConstraintsSet|Lock|Deallocate|Discard)Stmt$/
const WRITES = /^(Insert|Update|Delete|Merge|Truncate)Stmt$/

const STATEMENT_NAMES: Readonly<Record<string, string>> = {
  DeclareCursorStmt: 'a cursor',
  FetchStmt: 'a cursor',
  ClosePortalStmt: 'a cursor',
  CallStmt: 'CALL',
  CopyStmt: 'COPY',
  DoStmt: 'DO',
  ExecuteStmt: 'EXECUTE',
  ExplainStmt: 'EXPLAIN',
  PrepareStmt: 'PREPARE',
}

/** The names that a WITH clause has defined, where they hide tables. */
type CteNames = readonly (string | undefined)[]

function visitWith({ ctes = [], recursive }: WithClause, outer: CteNames, reach: Reach): CteNames {
  const names = ctes.map((cte) => ('CommonTableExpr' in cte ? cte.CommonTableExpr.ctename : undefined))
  for (const [index, cte] of ctes.entries()) {
    visit(cte, [...outer, ...(recursive ? names : names.slice(0, index))], reach)
  }
  return [...outer, ...names]
}

function visitField(key: string, value: unknown, ctes: CteNames, reach: Reach): void {
  if (key === 'RangeVar') {
    const { schemaname, relname = '' } = value as RangeVar
    if (schemaname !== undefined || !ctes.includes(relname)) reach.addRelation(relname, schemaname)
  } else if (key === 'FuncCall') reach.addCall(lastName((value as FuncCall).funcname))
  else if (key === 'A_Expr') reach.addCall(lastName((value as A_Expr).name))
  else if (key === 'operName' || key === 'useOp') reach.addCall(lastName(value as Node[]))
  else if (key === 'typeName') reach.addCall(lastName((value as TypeName).names))
  else if (key === 'ColumnRef') reach.addField(lastName((value as ColumnRef).fields?.slice(1)))
  else if (key === 'indirection') for (const name of namesOf(value as Node[])) reach.addField(name ?? '')
  else if (key === 'waitPolicy' && value === 'LockWaitSkip') reach.refuse(refusals.statement('SKIP LOCKED'))
  else if (key === 'intoClause' || key === 'into' || WRITES.test(key)) {
    reach.mayWrite = true
    reach.mayChangeSchema ||= !WRITES.test(key)
    reach.refuse(refusals.writes())
  }
}

function visit(tree: unknown, outer: CteNames, reach: Reach): void {
  if (typeof tree !== 'object' || tree === null) return
  const { withClause } = tree as { withClause?: WithClause }
  const { relname, relpersistence, schemaname } = tree as RangeVar
  if (relname && (relpersistence === 't' || schemaname === 'pg_temp')) reach.addTemporary(relname)
  const ctes = withClause === undefined ? outer : visitWith(withClause, outer, reach)
  for (const [key, value] of Object.entries(tree)) {
    // FOR UPDATE OF names aliases, not tables.
    if (key === 'withClause' || key === 'lockedRels') continue
    visitField(key, value, ctes, reach)
    visit(value, ctes, reach)
  }
}

/** What the statements of one text read, and what else they may do. */
export function survey(statements: readonly Node[], catalog: Catalog): Reach {
  const reach = new Reach(catalog)
  for (const statement of statements) {
    const kind = kindOf(statement)
    if ('VariableSetStmt' in statement && statement.VariableSetStmt.name === 'TRANSACTION SNAPSHOT') {
      reach.refuse(refusals.statement('SET TRANSACTION SNAPSHOT'))
    }
    if (NEUTRAL.test(kind)) continue
    if (kind !== 'SelectStmt' && !WRITES.test(kind)) {
      reach.refuse(refusals.statement(STATEMENT_NAMES[kind] ?? 'a statement other than SELECT'))
      reach.mayWrite = true
    }
    visit(statement, [], reach)
  }
  return reach
}
