// Calling the user's loader, and counting how that went.
import type { Cache } from '../entries/cache.js'
import type { LoadRequest } from '../entries/request.js'
import type { LoadContext, LoadOutcome } from '../options/index.js'
import {
  currentScope,
  enterLoader,
  leaveLoader,
  type Reader,
  registry,
  runInScope,
} from '../process/index.js'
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

type Loader<R> = Pick<LoadRequest<R>, 'run'>

/** Runs a loader so that `readers` hear of its calls. It is small, since a recursive function has it on the stack at each level. */
export function callLoader<T, R>(
  cache: Cache<T>,
  loader: Loader<R>,
  context: LoadContext,
  readers: readonly Reader[] | undefined,
): R | PromiseLike<R> {
  const outer = enterLoader(cache.features.reads.callerName(cache))
  try {
    return readers === currentScope()?.readers ? loader.run(context) : runFor(readers, loader, context)
  } finally {
    leaveLoader(outer)
  }
}

function runFor<R>(
  readers: readonly Reader[] | undefined,
  loader: Loader<R>,
  context: LoadContext,
): R | Promise<R> {
  return runInScope({ readers }, () => {
    const given = loader.run(context)
    // A lazy query starts in `then`, which has to be in the scope too.
    return (isThenable(given) ? Promise.resolve(given) : given) as R | Promise<R>
  })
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
