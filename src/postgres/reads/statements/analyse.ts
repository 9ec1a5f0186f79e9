// Works out, once for each template, what a statement depends on.
import type { Node, ParseResult } from 'libpg-query'
import type { ReadPlan } from '../../labels/plan.js'
import { type Catalog, EVERY_TABLE } from '../catalog/catalog.js'
import { Literals } from '../narrowing/literals.js'
import { Unrecognised } from '../narrowing/model.js'
import { planReads } from '../narrowing/plan-reads.js'
import { type Refusal, refusals } from '../refusals.js'
import { isLookUpOfTypes } from './built-ins.js'
import type { Reach } from './reach.js'
import { survey } from './survey.js'
import { showTemplate, type Template } from './template.js'
import { isDeeperThan } from './tree.js'

/** The deepest parse tree that is analysed. A subquery takes about 6 levels, and an operator 2. */
const MAX_DEPTH = 400
const MAX_SHOWN_LENGTH = 2000

/** libpg-query's `parseSync`. */
export type Parse = (sql: string) => ParseResult

/** What is known of a statement before its values and its result are. */
export interface Analysis {
  /** The statement as operators see it, without values. */
  readonly shown: string
  readonly refusal?: Refusal | undefined
  /** A table with row-level security that it reads. */
  readonly securedTable?: string | undefined
  readonly mayWrite: boolean
  readonly mayChangeSchema: boolean
  /** The names of relations that it gives no schema. */
  readonly unqualified: readonly string[]
  /** The names that it hides from its connection, by creating a temporary relation. */
  readonly hidden: readonly string[]
  /** Every table that it may read. */
  readonly tables: readonly string[]
  /** The tables that any change of matters, each with the reason. */
  readonly wholeTables: ReadonlyMap<string, string>
  /** How it reads the others. */
  readonly plans: readonly ReadPlan[]
  /** The literals that the analysis had to look at, such as the 2 of `ORDER BY 2`. It holds only while they are the same. */
  readonly pinned: ReadonlyMap<number, string | undefined>
}

/** The analysis of a statement that we know nothing of. */
export function refused(refusal: Refusal, shown = ''): Analysis {
  const nothing = {
    unqualified: [],
    hidden: [],
    tables: [],
    wholeTables: new Map(),
    plans: [],
    pinned: new Map(),
  }
  return { shown, refusal, mayWrite: true, mayChangeSchema: false, ...nothing }
}

/** Narrows the reads of the tables that the statements name, or else says why not. */
function narrow(statements: readonly Node[], catalog: Catalog, literals: Literals): ReadPlan[] | string {
  try {
    return statements.flatMap((statement) =>
      'SelectStmt' in statement
        ? planReads(statement.SelectStmt, { catalog, literals, seesResult: statements.length === 1 })
        : [],
    )
  } catch (error) {
    if (error instanceof Unrecognised) return `the statement has ${error.message}`
    throw error
  }
}

function wholeTablesOf(reach: Reach, plans: ReadPlan[] | string): Map<string, string> {
  const everyTable = reach.indirect.get(EVERY_TABLE)
  if (everyTable !== undefined) return new Map([[EVERY_TABLE, everyTable]])
  const named = typeof plans === 'string' ? [...reach.named].map((table) => [table, plans] as const) : []
  return new Map([...named, ...reach.indirect])
}

/** Throws only if the parser is out of order. */
export function analyse(template: Template, catalog: Catalog, parse: Parse): Analysis {
  const shown = showTemplate(template.text).slice(0, MAX_SHOWN_LENGTH)
  const tooDeep = (): Analysis =>
    refused(refusals.tooLarge(`nested more than ${MAX_DEPTH} levels deep`), shown)
  let statements: Node[]
  try {
    const readsNothing = shown === '' || isLookUpOfTypes(shown)
    statements = readsNothing ? [] : (parse(template.text).stmts ?? []).flatMap(({ stmt }) => stmt ?? [])
  } catch (error) {
    if (error instanceof RangeError) return tooDeep()
    if ((error as Error).name === 'SqlError')
      return refused(refusals.unparsed((error as Error).message), shown)
    throw error
  }
  if (isDeeperThan(statements, MAX_DEPTH)) return tooDeep()

  const reach = survey(statements, catalog)
  const { refusal, securedTable, mayWrite, mayChangeSchema } = reach
  const literals = new Literals(template.literals)
  const plans = refusal || reach.indirect.has(EVERY_TABLE) ? [] : narrow(statements, catalog, literals)
  const wholeTables = wholeTablesOf(reach, plans)
  return {
    shown,
    refusal,
    securedTable,
    mayWrite,
    mayChangeSchema,
    unqualified: [...reach.unqualified],
    hidden: [...reach.hidden],
    tables: [...new Set([...reach.named, ...wholeTables.keys()])],
    wholeTables,
    plans: typeof plans === 'string' ? [] : plans.filter(({ table }) => !wholeTables.has(table)),
    pinned: literals.pinned,
  }
}
