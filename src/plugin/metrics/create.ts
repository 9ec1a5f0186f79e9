import { Counter, Gauge, Histogram, type Metric } from 'prom-client'
import { lifetimeStats, type Observer } from '../../cache/process/index.js'
import { attachedTier, type TierStatus } from '../../cache/tier/index.js'
import { CACHE_METRICS, type Definition, TIER_METRICS } from './definitions.js'

/** The metrics for one prom-client registry, not yet in it. */
export interface Metrics {
  /** By the name they were made with: an OpenMetrics registry renames a counter when it is scraped. */
  readonly byName: ReadonlyMap<string, Metric>
  /** Feeds the histogram. */
  readonly observer: Observer
}

const LOAD_DURATION = 'memo_cache_load_duration_seconds'

export function createMetrics(): Metrics {
  const durations = new Histogram({
    name: LOAD_DURATION,
    help: 'How long loads took, whatever their outcome.',
    labelNames: ['cache'],
    buckets: [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30],
    registers: [],
  })
  return {
    byName: new Map([
      ...readAtScrape(CACHE_METRICS, 'cache', lifetimeStats),
      [LOAD_DURATION, durations],
      // Not `namespace`, which Kubernetes puts on every target.
      ...readAtScrape(TIER_METRICS, 'fleet', tierStatus),
    ]),
    observer: { onLoad: (cache, durationMs) => durations.observe({ cache }, durationMs / 1000) },
  }
}

function tierStatus(): Map<string, TierStatus> {
  const status = attachedTier()?.status()
  return new Map(status === undefined ? [] : [[status.namespace, status]])
}

/** Metrics with a series for each source that `readSources` gives, under its name in the label `by`. */
function readAtScrape<S>(
  definitions: readonly Definition<S>[],
  by: string,
  readSources: () => Map<string, S>,
): [string, Metric][] {
  const sources = oncePerScrape(readSources)
  return definitions.map(({ name, help, read, label, aggregator = 'sum' as const }) => {
    const collect = (): void => {
      metric.reset()
      for (const [sourceName, source] of sources()) {
        const value = read(source)
        const labels = { [by]: sourceName }
        if (typeof value === 'number') metric.inc(labels, value)
        else for (const part in value) metric.inc({ ...labels, [label as string]: part }, value[part])
      }
    }
    const labelNames = label === undefined ? [by] : [by, label]
    const config = { name, help, labelNames, aggregator, collect, registers: [] }
    const metric = name.endsWith('_total') ? new Counter(config) : new Gauge(config)
    return [name, metric]
  })
}

/** A scrape collects all its metrics without a pause, so a reading is kept until the next microtask. */
function oncePerScrape<R>(read: () => R): () => R {
  let reading: R | undefined
  return () => {
    if (reading !== undefined) return reading
    void Promise.resolve().then(() => {
      reading = undefined
    })
    reading = read()
    return reading
  }
}
