import type { Cache } from '../entries/cache.js'
import type { LoadContext, LoadOutcome } from '../options/index.js'
import { callContext, currentScope, optionOf, type Reader, registry, runInScope } from '../process/index.js'

/** What a loader is given. An AbortController is costly, so one is made only if it asks for the signal. */
export class LoaderContext implements LoadContext {
  private controller: AbortController | undefined = undefined

  get signal(): AbortSignal {
    this.controller ??= new AbortController()
    return this.controller.signal
  }

  abort(reason: unknown): void {
    this.controller ??= new AbortController()
    this.controller.abort(reason)
  }
}

export function countLoad<T>(cache: Cache<T>, key: string, outcome: LoadOutcome, durationMs: number): void {
  const { counters, hooks, group } = cache
  counters.loads++
  counters.loadTimeMs += durationMs
  if (outcome !== 'success') counters.loadErrors++
  if (outcome === 'timeout') counters.loadTimeouts++
  hooks?.add('onLoad', { key, durationMs, outcome })
  if (group === undefined) return
  for (const observer of registry.observers) observer.onLoad?.(group.name, durationMs, outcome)
}

/** Calls a loader for `readers`. Its synchronous part is watched for calls to other caches, if it tracks none. */
export function callAsLoader<T, R>(
  cache: Cache<T>,
  readers: readonly Reader[] | undefined,
  loader: () => R,
): R {
  const { caller } = callContext
  callContext.caller =
    optionOf(cache.settings, 'trackDependencies') === undefined ? cache.settings.name : undefined
  callContext.watchers++
  try {
    return readers === currentScope()?.readers ? loader() : runInScope({ readers }, loader)
  } finally {
    callContext.watchers--
    callContext.caller = caller
  }
}
