// Setups that start without an error, and then do not do what their author expects.
import cluster from 'node:cluster'
import { isMainThread } from 'node:worker_threads'
import { attachedTier } from '../cache/tier/index.js'
import { otherDefaultRegistries } from './metrics/registry.js'
import { type MetricsSettings, OWNER } from './options.js'

/** What to log once the app is ready. */
export function startupWarnings(metrics: MetricsSettings | undefined): string[] {
  return [workerWithoutTier(), metrics && metricsInAnotherRegistry(metrics)].flatMap((warning) =>
    warning === undefined ? [] : `${OWNER}: ${warning}`,
  )
}

function workerWithoutTier(): string | undefined {
  if ((isMainThread && !cluster.isWorker) || attachedTier() !== undefined) return undefined
  const worker = isMainThread ? 'process is a node:cluster' : 'thread is a node:worker_threads'
  return `this ${worker} worker, so a delete reaches this worker alone. Set the "tier" option to reach them all.`
}

function metricsInAnotherRegistry({ path, isDefaultRegistry }: MetricsSettings): string | undefined {
  if (!isDefaultRegistry) return undefined
  const other = otherDefaultRegistries().find(({ isEmpty }) => path === false || !isEmpty)
  if (other === undefined) return undefined
  const effect = path === false ? 'its registry lacks the cache metrics' : `${path} lacks its metrics`
  return (
    `the app has another prom-client than the plugin's (${other.folder}), so ${effect}. ` +
    'Set metrics.registry to the registry that you serve, such as its "register".'
  )
}
