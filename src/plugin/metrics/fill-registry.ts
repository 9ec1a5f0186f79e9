import type { Registry, RegistryContentType } from 'prom-client'
import { CacheConfigError } from '../../cache/errors.js'
import { observe, processWide } from '../../cache/registry.js'
import { OWNER } from '../options.js'
import { createMetrics, type Metrics } from './create.js'

type AnyRegistry = Registry<RegistryContentType>

/** The metrics in one registry. They describe the process, so all apps that use the registry share them. */
interface Filling {
  readonly metrics: Metrics
  readonly stopObserving: () => void
  apps: number
}

/** Puts the metrics in `registry`, until every app that did so has called the returned function. */
export function fillRegistry(registry: AnyRegistry): () => void {
  const fillings = processWide('metrics', () => new WeakMap<AnyRegistry, Filling>())
  const known = fillings.get(registry)
  const metrics = known?.metrics ?? createMetrics()
  // For a later app too, as the registry may have been cleared since the first.
  addMissing(registry, metrics)
  const filling = known ?? { metrics, stopObserving: observe(metrics.observer), apps: 0 }
  fillings.set(registry, filling)
  filling.apps++
  return () => {
    if (--filling.apps > 0) return
    fillings.delete(registry)
    filling.stopObserving()
    for (const [name, metric] of metrics.byName) {
      if (registry.getSingleMetric(name) === metric) registry.removeSingleMetric(name)
    }
  }
}

function addMissing(registry: AnyRegistry, { byName }: Metrics): void {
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
