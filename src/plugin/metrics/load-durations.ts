import type { Observer } from '../../cache/process/index.js'

/** The buckets' upper bounds, in seconds. One for all that is longer follows. */
const BOUNDS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30]

interface Sample {
  readonly metricName: string
  readonly labels: Record<string, string | number>
  readonly value: number
}

/** The histogram of load times, in the form that a registry reads. prom-client's own took a sixth of a miss. */
export class LoadDurations implements Observer {
  readonly name = 'memo_cache_load_duration_seconds'
  readonly help = 'How long loads took, whatever their outcome.'
  readonly type = 'histogram'
  readonly aggregator = 'sum'
  private readonly byCache = new Map<string, { readonly counts: number[]; seconds: number }>()

  onLoad(cache: string, durationMs: number): void {
    let series = this.byCache.get(cache)
    if (series === undefined) {
      series = { counts: new Array(BOUNDS.length + 1).fill(0), seconds: 0 }
      this.byCache.set(cache, series)
    }
    const seconds = durationMs / 1000
    let bucket = 0
    while (bucket < BOUNDS.length && seconds > BOUNDS[bucket]) bucket++
    series.counts[bucket]++
    series.seconds += seconds
  }

  async get(): Promise<{ name: string; help: string; type: string; aggregator: string; values: Sample[] }> {
    const { name, help, type, aggregator } = this
    const values: Sample[] = []
    for (const [cache, { counts, seconds }] of this.byCache) {
      let total = 0
      for (const [bucket, count] of counts.entries()) {
        total += count
        values.push({
          metricName: `${name}_bucket`,
          labels: { le: BOUNDS[bucket] ?? '+Inf', cache },
          value: total,
        })
      }
      values.push(
        { metricName: `${name}_sum`, labels: { cache }, value: seconds },
        { metricName: `${name}_count`, labels: { cache }, value: total },
      )
    }
    return { name, help, type, values, aggregator }
  }

  reset(): void {
    this.byCache.clear()
  }
}
