import type { Cache } from '../entries/cache.js'
import type { LoadContext, LoadOutcome } from '../options/index.js'
import { callContext, inForce, type Reader, registry, runInScope } from '../process/index.js'
import { isThenable } from '../values/index.js'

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

/** From here to `leaveLoader`, calls to other caches are watched, if this one tracks none. Gives what to pass there. */
export function enterLoader<T>(cache: Cache<T>): string | undefined {
  const { caller } = callContext
  callContext.caller =
    inForce.trackDependencies(cache.settings) === undefined ? cache.settings.name : undefined
  callContext.watchers++
  return caller
}

export function leaveLoader(caller: string | undefined): void {
  callContext.watchers--
  callContext.caller = caller
}

/** Runs a loader so that `readers` hear of its calls. */
export function runFor<T>(
  readers: readonly Reader[] | undefined,
  request: { run(context: LoadContext): T | PromiseLike<T> },
  context: LoadContext,
): T | Promise<T> {
  return runInScope({ readers }, () => {
    const given = request.run(context)
    // A lazy query starts in `then`, which has to be in the scope too.
    return (isThenable(given) ? Promise.resolve(given) : given) as T | Promise<T>
  })
}
