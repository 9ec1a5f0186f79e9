import { createRequire } from 'node:module'
import { register } from 'prom-client'

/** A `Registry` of prom-client 13 or later, or of a successor with the same methods. */
export interface MetricsRegistry {
  /** The `Content-Type` of a scrape. */
  readonly contentType: string
  /** The text of a scrape. */
  metrics(): Promise<string>
  /** Adds a metric. */
  registerMetric(metric: object): void
  /** The metric of this name, or `undefined`. */
  getSingleMetric(name: string): unknown
  /** Removes the metric of this name. */
  removeSingleMetric(name: string): void
}

/** Where the metrics go unless the options name a registry: the default one of our own prom-client. */
export const DEFAULT_REGISTRY: MetricsRegistry = register

/** The default registry of another copy of prom-client, or of a successor. */
interface OtherRegistry {
  /** Where that package is. */
  readonly folder: string
  readonly isEmpty: boolean
}

/** Each copy has a default registry of its own. Those inside a bundle cannot be found. */
export function otherDefaultRegistries(): OtherRegistry[] {
  return Object.entries(createRequire(process.execPath).cache).flatMap(([path, loaded]) => {
    const folder = /^(.*)[\\/]lib[\\/]registry\.js$/.exec(path)?.[1]
    const other: typeof register | undefined = folder && loaded?.exports?.globalRegistry
    if (folder === undefined || other === register || typeof other?.getMetricsAsArray !== 'function')
      return []
    return [{ folder, isEmpty: other.getMetricsAsArray().length === 0 }]
  })
}
