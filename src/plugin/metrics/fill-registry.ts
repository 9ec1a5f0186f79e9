import { CacheConfigError } from '../../cache/options/index.js'
import { observe, processWide } from '../../cache/process/index.js'
import { OWNER } from '../options.js'
import { createMetrics, type Metrics } from './create.js'
import type { MetricsRegistry } from './registry.js'

/** The metrics in one registry. They describe the process, so all apps that use the registry share them. */
interface Installed {
  readonly metrics: Metrics
  readonly stopObserving: () => void
  apps: number
}

/** Puts the metrics in `registry`, until every app that did so has called the returned function. */
export function fillRegistry(registry: MetricsRegistry): () => void {
  const installations = processWide('metrics', () => new WeakMap<MetricsRegistry, Installed>())
  const known = installations.get(registry)
  const metrics = known?.metrics ?? createMetrics()
  // For a later app too, as the registry may have been cleared since the first.
  addMissing(registry, metrics)
  const installed = known ?? { metrics, stopObserving: observe(metrics.observer), apps: 0 }
  installations.set(registry, installed)
  installed.apps++
  return () => {
    if (--installed.apps > 0) return
    installations.delete(registry)
    installed.stopObserving()
    for (const [name, metric] of metrics.byName) {
      if (registry.getSingleMetric(name) === metric) registry.removeSingleMetric(name)
    }
  }
}

function addMissing(registry: MetricsRegistry, { byName }: Metrics): void {
  const missing = [...byName].filter(([name, metric]) => registry.getSingleMetric(name) !== metric)
  const [taken] = missing.find(([name]) => registry.getSingleMetric(name) !== undefined) ?? []
  if (taken !== undefined) {
    throw new CacheConfigError(
      `${OWNER}: the registry already has a metric named ${taken}. ` +
        'Rename it, or set metrics.registry to another registry.',
    )
  }
  // The name is put back, so that a renamed counter can be found and removed under it.
  for (const [name, metric] of missing) registry.registerMetric(Object.assign(metric, { name }))
}
