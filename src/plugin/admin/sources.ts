// What `GET /_cache` says of each source: its state, and what costs each cache its hits.
import {
  attachedSources,
  deletesBy,
  type QueryFinding,
  type Source,
  type SourceStatus,
} from '../../cache/features/source/index.js'

/** How many tables and queries are given for each cache. An open page asks for them every 2 seconds. */
export const MOST_LISTED = 10

/** What one source does to the caches of one name. */
export interface CacheReport {
  /** The tables whose changes have deleted most of its entries, most first. */
  deletes: { table: string; entries: number }[]
  /** Those that cannot be followed come first, and then those that ran most often. */
  queries: Omit<QueryFinding, 'cache'>[]
}

/** A source as operators see it. It holds no value of a row or a query. */
export interface SourceReport extends SourceStatus {
  /** By name. A cache with nothing to report is left out. */
  caches: Record<string, CacheReport>
}

/** A report for each attached source, or nothing if there is none. */
export function sourceReports(): SourceReport[] | undefined {
  const sources = attachedSources()
  if (sources.length === 0) return undefined
  return sources.map((source) => ({ ...source.status(), caches: cacheReports(source) }))
}

function cacheReports(source: Source): Record<string, CacheReport> {
  const reports = new Map<string, CacheReport>()
  for (const [cache, byTable] of deletesBy(source)) {
    const deletes = [...byTable].map(([table, entries]) => ({ table, entries }))
    deletes.sort((a, b) => b.entries - a.entries)
    reports.set(cache, { deletes: deletes.slice(0, MOST_LISTED), queries: [] })
  }
  for (const { cache, ...query } of [...(source.findings?.() ?? [])].sort(gravestFirst)) {
    const report = reports.get(cache) ?? { deletes: [], queries: [] }
    if (report.queries.length < MOST_LISTED) report.queries.push(query)
    reports.set(cache, report)
  }
  return Object.fromEntries(reports)
}

function gravestFirst(a: QueryFinding, b: QueryFinding): number {
  return Number(b.refusal !== undefined) - Number(a.refusal !== undefined) || b.count - a.count
}
