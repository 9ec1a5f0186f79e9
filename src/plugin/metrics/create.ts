import { Counter, Gauge, type Metric } from 'prom-client'
import { attachedSources, deletesBy } from '../../cache/features/source/index.js'
import { budgetStats, lifetimeStats, type Observer } from '../../cache/process/index.js'
import { attachedTier, type TierStatus } from '../../cache/tier/index.js'
import {
  BUDGET_METRICS,
  CACHE_METRICS,
  type Definition,
  SOURCE_METRICS,
  type SourceFigures,
  TIER_METRICS,
} from './definitions.js'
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
      ...readAtScrape(BUDGET_METRICS, undefined, () => new Map([['', budgetStats()]])),
      // Not `namespace`, which Kubernetes puts on every target.
      ...readAtScrape(TIER_METRICS, 'fleet', tierStatus),
      ...readAtScrape(SOURCE_METRICS, 'source', sourceFigures),
    ]),
    observer: durations,
  }
}

function tierStatus(): Map<string, TierStatus> {
  const status = attachedTier()?.status()
  return new Map(status === undefined ? [] : [[status.namespace, status]])
}

function sourceFigures(): Map<string, SourceFigures> {
  return new Map(
    attachedSources().map((source) => [source.name, { ...source.status(), deletes: deletesBy(source) }]),
  )
}

/** Metrics with a series for each subject that `readSubjects` gives, under its name in the label `by`, if there is one. */
function readAtScrape<S>(
  definitions: readonly Definition<S>[],
  by: string | undefined,
  readSubjects: () => Map<string, S>,
): [string, Metric][] {
  const subjects = oncePerScrape(readSubjects)
  return definitions.map(({ name, help, read, labels = [], aggregator = 'sum' as const }) => {
    const collect = (): void => {
      metric.reset()
      for (const [subjectName, subject] of subjects()) {
        const value = read(subject) ?? []
        const own = by === undefined ? {} : { [by]: subjectName }
        if (typeof value === 'number') metric.inc(own, value)
        else for (const [others, part] of value) metric.inc({ ...own, ...others }, part)
      }
    }
    const labelNames = by === undefined ? labels : [by, ...labels]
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
