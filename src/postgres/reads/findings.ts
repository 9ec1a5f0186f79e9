// For each cache, the statements that cost it hits. That is how a user finds what to change.
import type { QueryFinding } from '../../cache/features/source/index.js'
import type { Analysis } from './statements/analyse.js'

const MAX_CACHES = 200
const MAX_STATEMENTS = 20

type Counted = Omit<QueryFinding, 'count'> & { count: number }

/** Adds to a map, in place of the oldest key if it is full. */
function addBounded<Value>(map: Map<string, Value>, limit: number, key: string, value: Value): Value {
  if (map.size >= limit) map.delete(map.keys().next().value as string)
  map.set(key, value)
  return value
}

function wholeTablesOf({ wholeTables, plans }: Analysis): QueryFinding['wholeTables'] {
  const unbounded = plans.flatMap(({ table, whyAllRows }) =>
    whyAllRows ? [[table, whyAllRows] as const] : [],
  )
  return [...new Map([...unbounded, ...wholeTables])].map(([table, reason]) => ({ table, reason }))
}

/** Keeps the latest 20 findings of each of the latest 200 caches. */
export class Findings {
  private readonly byCache = new Map<string, Map<string, Counted>>()

  /** Counts a run of a statement, if there is something to say of it. */
  record(cache: string, analysis: Analysis, refusal: string | undefined): void {
    const { shown: statement, wholeTables, plans } = analysis
    if (refusal === undefined && wholeTables.size === 0 && !plans.some((plan) => plan.whyAllRows)) return
    const findings = this.byCache.get(cache) ?? addBounded(this.byCache, MAX_CACHES, cache, new Map())
    const key = statement || (refusal ?? '')
    const finding =
      findings.get(key) ??
      addBounded(findings, MAX_STATEMENTS, key, {
        cache,
        statement,
        refusal,
        wholeTables: refusal === undefined ? wholeTablesOf(analysis) : [],
        count: 0,
      })
    finding.count++
  }

  /** Forgets all, since a change of the schema may have been the remedy. */
  clear(): void {
    this.byCache.clear()
  }

  list(): QueryFinding[] {
    return [...this.byCache.values()].flatMap((findings) =>
      [...findings.values()].map((each) => ({ ...each })),
    )
  }
}
