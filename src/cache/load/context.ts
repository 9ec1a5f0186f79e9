import type { LoadContext } from '../options.js'

/** An AbortController is costly, so one is made only for a loader that asks for the signal. */
export class Context implements LoadContext {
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
