// How fresh each call's answer has to be, and which checks it has had.
import { clock, currentReaders, mayBeInLoad, type Reader } from '../../process/index.js'
import type { Source } from './source.js'

export interface CallState {
  /** When it was made, on `clock.now()`. */
  readonly calledAt: number
  /** Its answer has to show all that was committed before this time. For a loader's call, that of the outermost one. */
  freshAsOf: number
  /** The sources that were checked for it, and whether that succeeded. */
  readonly checks: Map<Source, boolean>
}

/** A queue can run a stranger's call in a load's context. This bounds how old its answer can then be. */
const LONGEST_INHERITED_MS = 1000

const calls = new WeakMap<object, CallState>()

/** For a call that a loader makes: how fresh the loader's own callers need it. One check then serves all such calls. */
export function inheritedFreshness(): number | undefined {
  const readers = mayBeInLoad() ? currentReaders() : undefined
  const times = readers?.flatMap((reader: Reader & { freshAsOf?: number }) => reader.freshAsOf ?? [])
  return times?.length
    ? times.reduce((a, b) => Math.max(a, b), clock.now() - LONGEST_INHERITED_MS)
    : undefined
}

/** `request` is the call's, which is being made now if this is the first question about it. */
export function stateOf(request: object): CallState {
  const calledAt = clock.now()
  const state = calls.get(request) ?? {
    calledAt,
    freshAsOf: inheritedFreshness() ?? calledAt,
    checks: new Map(),
  }
  calls.set(request, state)
  return state
}

export function freshnessOf(request: object): number {
  return calls.get(request)?.freshAsOf ?? inheritedFreshness() ?? clock.now()
}
