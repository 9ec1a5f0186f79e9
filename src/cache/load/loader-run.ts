import type { Cache } from '../entries/cache.js'
import type { LoadContext, LoadOutcome } from '../options/index.js'
import { callContext, currentScope, inForce, type Reader, registry, runInScope } from '../process/index.js'
import { isThenable } from '../values/index.js'
import type { LoadRequest } from './request.js'
import { type LoadTrace, newTrace, traceEnd, traceStart } from './tracing.js'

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

/** Hears of the call of a loader. A promise that it returns may still be open. */
interface Listener<T> {
  /** Comes after the trace's subscribers have run, whose own calls may still join the load. */
  onCall(): void
  onReturn(result: T | PromiseLike<T>): void
  onThrow(error: unknown): void
}

/** One call of the user's loader: its scope, its signal, its duration and its trace. */
export class LoaderRun<T> {
  readonly context = new LoaderContext()
  private readonly startedAt = performance.now()
  private readonly trace: LoadTrace | undefined

  constructor(
    private readonly cache: Cache<T>,
    private readonly request: LoadRequest<T>,
    private readonly listener: Listener<T>,
  ) {
    this.trace = newTrace(cache.label, request.key)
  }

  /** It is kept small, as is the rest of the way here, since a recursive function has it all on the stack at each level. */
  call(readers: readonly Reader[] | undefined, isInTrace = false): void {
    if (this.trace !== undefined && !isInTrace) {
      this.callInTrace(this.trace, readers)
      return
    }
    this.listener.onCall()
    const caller = enterLoader(this.cache)
    let result: T | PromiseLike<T>
    try {
      result =
        readers === currentScope()?.readers
          ? this.request.run(this.context)
          : runFor(readers, this.request, this.context)
    } catch (error) {
      leaveLoader(caller)
      this.listener.onThrow(error)
      return
    }
    leaveLoader(caller)
    this.listener.onReturn(result)
  }

  /** Counts the load, and ends its trace. `result` is the value or the error. */
  end(outcome: LoadOutcome, result: unknown, wasAsync: boolean): void {
    countLoad(this.cache, this.request.key, outcome, performance.now() - this.startedAt)
    if (this.trace !== undefined) traceEnd(this.trace, outcome !== 'success', result, wasAsync)
  }

  private callInTrace(trace: LoadTrace, readers: readonly Reader[] | undefined): void {
    traceStart(trace, () => this.call(readers, true))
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
  callContext.reasonsToNote++
  return caller
}

export function leaveLoader(caller: string | undefined): void {
  callContext.reasonsToNote--
  callContext.caller = caller
}

/** Runs a loader so that `readers` hear of its calls. */
function runFor<T>(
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
