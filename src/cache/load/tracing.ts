import type { TracingChannel } from 'node:diagnostics_channel'

/** What subscribers of the `fastify-memo:load` tracing channel get. */
export interface LoadTrace {
  readonly cache: string
  readonly key: string
  result?: unknown
  error?: unknown
}

/** Opened by the first load, which spares the import that time. */
let channel: TracingChannel<unknown, LoadTrace> | undefined

/** A trace for a load that is about to start, if anyone listens. */
export function newTrace(cache: string, key: string): LoadTrace | undefined {
  // Asked of the runtime and not imported, so that the core still bundles for a browser.
  channel ??= globalThis.process
    ?.getBuiltinModule?.('diagnostics_channel')
    ?.tracingChannel('fastify-memo:load')
  return channel?.hasSubscribers ? { cache, key } : undefined
}

/** Publishes `start` and `end` around the synchronous part of a load, inside the subscribers' stores. */
export function traceStart(trace: LoadTrace, run: () => void): void {
  channel?.start.runStores(trace, () => {
    try {
      run()
    } finally {
      channel?.end.publish(trace)
    }
  })
}

/** Publishes how a load ended, in the order that `tracePromise` would. */
export function traceEnd(trace: LoadTrace, failed: boolean, result: unknown, async: boolean): void {
  if (failed) {
    trace.error = result
    channel?.error.publish(trace)
  } else trace.result = result
  if (!async) return
  channel?.asyncStart.publish(trace)
  channel?.asyncEnd.publish(trace)
}
