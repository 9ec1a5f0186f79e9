// Every metric that is read at scrape time. docs/metrics.md and monitoring/ are tested against what they give.
import type { SourceStatus } from '../../cache/features/source/index.js'
import type { BudgetStats, NamedCacheStats } from '../../cache/process/index.js'
import type { TierStatus } from '../../cache/tier/index.js'

/** One of a metric's values, with its labels. */
type Series = readonly [labels: Record<string, string>, value: number]

/** One metric, read from an `S`. A name that ends in `_total` is a counter, and any other a gauge. */
export interface Definition<S> {
  readonly name: string
  readonly help: string
  /** The value, or one for each combination of `labels`. Without one there is no series. */
  readonly read: (subject: S) => number | readonly Series[] | undefined
  readonly labels?: readonly string[]
  /** How prom-client's `AggregatorRegistry` joins the workers of a cluster. Default: it adds them up. */
  readonly aggregator?: 'min' | 'max'
}

export const CACHE_METRICS: readonly Definition<NamedCacheStats>[] = [
  { name: 'memo_cache_hits_total', help: 'Calls answered from an entry.', read: (stats) => stats.hits },
  {
    name: 'memo_cache_misses_total',
    help: 'Calls that found neither an entry nor a load to join.',
    read: (stats) => stats.misses,
  },
  {
    name: 'memo_cache_joined_total',
    help: 'Calls that waited for a load that another call had started.',
    read: (stats) => stats.joined,
  },
  {
    name: 'memo_cache_stale_total',
    help: 'Calls answered with an expired value.',
    read: (stats) => stats.stale,
  },
  {
    name: 'memo_cache_evictions_total',
    help: 'Live entries that made room for others.',
    read: (stats) => stats.evictions,
  },
  { name: 'memo_cache_expirations_total', help: 'Entries that expired.', read: (stats) => stats.expirations },
  { name: 'memo_cache_deletes_total', help: 'Entries that were deleted.', read: (stats) => stats.deletes },
  {
    name: 'memo_cache_loads_total',
    help: 'Loads that have ended, by outcome.',
    labels: ['outcome'],
    read: ({ loads, loadErrors, loadTimeouts }) => [
      [{ outcome: 'success' }, loads - loadErrors],
      [{ outcome: 'error' }, loadErrors - loadTimeouts],
      [{ outcome: 'timeout' }, loadTimeouts],
    ],
  },
  {
    name: 'memo_cache_errors_total',
    help: 'Errors that were kept from callers, such as a hook that threw.',
    read: (stats) => stats.errors,
  },
  {
    name: 'memo_cache_bypassed_total',
    help: 'Calls that ran uncached, as in a transaction.',
    read: (stats) => stats.bypassed ?? 0,
  },
  {
    name: 'memo_cache_checks_total',
    help: 'Hits that verify compared with the source.',
    read: (stats) => stats.checks ?? 0,
  },
  {
    name: 'memo_cache_mismatches_total',
    help: 'Checks that found the entry wrong.',
    read: (stats) => stats.mismatches ?? 0,
  },
  { name: 'memo_cache_entries', help: 'Entries held now.', read: (stats) => stats.size },
  {
    name: 'memo_cache_max_entries',
    help: 'The most entries; 0 for no limit.',
    read: (stats) => stats.maxSize,
  },
  {
    name: 'memo_cache_weight',
    help: 'The total weight of the entries held now.',
    read: (stats) => stats.weight,
  },
  {
    name: 'memo_cache_max_weight',
    help: 'The most weight; 0 for no limit.',
    read: (stats) => stats.maxWeight,
  },
  {
    name: 'memo_cache_bytes',
    help: 'The estimated memory of the entries; 0 without maxBytes or a memory budget.',
    read: (stats) => stats.bytes ?? 0,
  },
  {
    name: 'memo_cache_max_bytes',
    help: 'The most memory; 0 for no limit.',
    read: (stats) => stats.maxBytes ?? 0,
  },
  {
    name: 'memo_cache_budget_ratio',
    help: "The entries' share of the memory budget, from 0 to 1.",
    aggregator: 'max',
    read: (stats) => stats.budgetShare,
  },
  { name: 'memo_cache_loads_in_flight', help: 'Loads running now.', read: (stats) => stats.loadsInFlight },
]

export const BUDGET_METRICS: readonly Definition<BudgetStats>[] = [
  {
    name: 'memo_budget_bytes',
    help: 'The estimated memory of all entries that count for the budget.',
    read: (budget) => budget.bytes,
  },
  {
    name: 'memo_budget_max_bytes',
    help: 'maxTotalBytes, or its default; 0 for no limit.',
    read: (budget) => budget.maxTotalBytes,
  },
  {
    name: 'memo_budget_evictions_total',
    help: 'Entries that were evicted to stay within the budget.',
    read: (budget) => budget.evictions,
  },
]

export const TIER_METRICS: readonly Definition<TierStatus>[] = [
  { name: 'memo_redis_hits_total', help: 'Values found in Redis.', read: (status) => status.hits },
  { name: 'memo_redis_misses_total', help: 'Values not found in Redis.', read: (status) => status.misses },
  { name: 'memo_redis_errors_total', help: 'Redis operations that failed.', read: (status) => status.errors },
  {
    name: 'memo_redis_out_of_reach_total',
    help: 'Shared values dropped before their TTL because the log keeps too few rules. Raise maxRules.',
    read: (status) => status.outOfReach,
  },
  {
    name: 'memo_redis_connected',
    help: '1 while this process reaches Redis, else 0.',
    aggregator: 'min',
    read: (status) => Number(status.connected),
  },
  {
    name: 'memo_redis_invalidation_lag_seconds',
    help: 'How far this process is behind in sending and applying deletes.',
    aggregator: 'max',
    read: (status) => status.lagMs / 1000,
  },
  {
    name: 'memo_redis_queued_deletes',
    help: 'Deletes of this process that Redis has not taken yet.',
    read: (status) => status.queuedRules,
  },
  {
    name: 'memo_redis_processes',
    help: 'Processes on the roster, as this one last saw it.',
    aggregator: 'max',
    read: (status) => status.processes,
  },
]

/** A source's state, and the entries that it has deleted, by cache and then by table. */
export interface SourceFigures extends SourceStatus {
  readonly deletes: ReadonlyMap<string, ReadonlyMap<string, number>>
}

export const SOURCE_METRICS: readonly Definition<SourceFigures>[] = [
  {
    name: 'memo_source_following',
    help: "1 if this process's last check of the source succeeded, else 0.",
    aggregator: 'min',
    read: (source) => Number(source.following),
  },
  {
    name: 'memo_source_checks_total',
    help: 'Checks for changes, by outcome. An idle process makes none.',
    labels: ['outcome'],
    read: ({ checks, failedChecks }) => [
      [{ outcome: 'success' }, checks - failedChecks],
      [{ outcome: 'error' }, failedChecks],
    ],
  },
  {
    name: 'memo_source_changes_total',
    help: 'Changes that this process has read from the source.',
    read: (source) => source.changes,
  },
  {
    name: 'memo_source_deletes_total',
    help: 'Entries that were deleted by changes of a table.',
    labels: ['cache', 'table'],
    read: ({ deletes }) =>
      [...deletes].flatMap(([cache, byTable]) =>
        [...byTable].map(([table, entries]): Series => [{ cache, table }, entries]),
      ),
  },
]
