import type { NamedCacheStats } from '../../../cache/process/index.js'
import type { Snapshot } from './api.js'

/** How far back the charts reach. */
export const WINDOW_MS = 120_000

const COUNTS = ['hits', 'misses', 'evictions', 'loads', 'loadErrors'] as const

/** The figures whose change between two samples is used. */
export type Counts = Pick<NamedCacheStats, (typeof COUNTS)[number]>

/** One cache's figures at one time of the browser's clock. */
export interface Sample {
  readonly at: number
  readonly stats: NamedCacheStats
}

/** The samples of each cache of one process, oldest first. */
export type Series = ReadonlyMap<string, readonly Sample[]>

/** What happened between two samples. */
export function difference(earlier: Counts, later: Counts): Counts {
  return Object.fromEntries(COUNTS.map((name) => [name, later[name] - earlier[name]])) as Counts
}

/**
 * Recent samples, kept apart by process. Behind a load balancer the polls reach different processes, and the
 * difference between two processes' counts means nothing.
 */
export class History {
  private readonly processes = new Map<string, { at: number; uptimeMs: number; series: Series }>()

  /** How many processes have answered within the window. */
  get processCount(): number {
    return this.processes.size
  }

  /** Adds a snapshot, and gives the series of the process that it came from. */
  record({ caches, process, tier }: Snapshot, at: number): Series {
    const since = at - WINDOW_MS
    for (const [id, known] of this.processes) if (known.at < since) this.processes.delete(id)

    const id = JSON.stringify([process.hostname, process.pid, tier?.process])
    const known = this.processes.get(id)
    // A restarted container has its old name and pid.
    const before = known !== undefined && known.uptimeMs <= process.uptimeMs ? known.series : undefined
    const series = new Map<string, Sample[]>()
    for (const [name, stats] of Object.entries(caches)) {
      const samples = before?.get(name)?.filter((sample) => sample.at >= since) ?? []
      const last = samples.at(-1)
      const wasReset = last !== undefined && COUNTS.some((field) => stats[field] < last.stats[field])
      series.set(name, [...(wasReset ? [] : samples), { at, stats }])
    }
    this.processes.set(id, { at, uptimeMs: process.uptimeMs, series })
    return series
  }
}
