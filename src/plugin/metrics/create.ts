import { Counter, Gauge, type Metric } from 'prom-client'
import { lifetimeStats, type Observer } from '../../cache/process/index.js'
import { attachedTier, type TierStatus } from '../../cache/tier/index.js'
import { CACHE_METRICS, type Definition, TIER_METRICS } from './definitions.js'
import { LoadDurations } from './load-durations.js'

/** The metrics for one prom-client registry, not yet in it. */
export interface Metrics {
  /** By the name they were made with: an OpenMetrics registry renames a counter when it is scraped. */
  readonly byName: ReadonlyMap<string, object>
  /** Feeds the histogram. */
  readonly observer: Observer
}

export function createMetrics(): Metrics {
  const durations = new LoadDurations()
  return {
    byName: new Map<string, object>([
      ...readAtScrape(CACHE_METRICS, 'cache', lifetimeStats),
      [durations.name, durations],
      // Not `namespace`, which Kubernetes puts on every target.
      ...readAtScrape(TIER_METRICS, 'fleet', tierStatus),
    ]),
    observer: durations,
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
