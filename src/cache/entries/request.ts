import type { LoadContext, WriteOptions } from '../options/index.js'
import type { EntryAddress } from '../store/address.js'
import type { Id } from '../store/policy.js'

/** What a batch's loader gives for a key that it left out. It is never stored. */
export const ABSENT: unique symbol = Symbol('absent')

/** One call that no quick hit has answered: what it wants, how to load it, and with which options to store it. */
export interface LoadRequest<T> extends EntryAddress {
  readonly run: (context: LoadContext) => T | PromiseLike<T>
  readonly options: WriteOptions<T>
  /** Whether the caller takes a promise whatever `run` gives. Without it, a plain result stays plain. */
  readonly async: boolean
  /** If it says that a reload equals the previous value, that one is kept. */
  readonly equals?: ((previous: T, next: T) => boolean) | undefined
  /** Whether a value is for the caller who loaded it alone. It is not stored, and joiners load their own. */
  readonly isPrivate?: ((value: T) => boolean) | undefined
  /** Whether `ABSENT` is an answer. Other callers go on to run their own loader. */
  readonly takesAbsent?: boolean | undefined
  /** Called when the answer will come from another call's load, or another process's. */
  readonly onWait?: (() => void) | undefined
  /** Called when `run` may come after the call has returned, by when the caller may have changed its arguments. */
  readonly onDeferred?: (() => void) | undefined
  /** The id that the arguments have now, if the caller has changed them. */
  readonly changedId?: (() => Id | undefined) | undefined
  /** Whether the caller has aborted a signal that it passed. */
  readonly wasAborted?: (() => boolean) | undefined
  /** The request by which a hit is compared with a new result, if it is not this one. Nothing if it cannot be. */
  readonly forCheck?: (() => LoadRequest<T> | undefined) | undefined
  /** For that comparison, in place of `equals` and a deep one: the path at which two values differ. */
  readonly difference?: ((stored: T, loaded: T) => string | undefined) | undefined
  /** Called just before this call is answered with an expired value. `refreshing`: `run` is about to start. */
  readonly onStale?: ((refreshing: boolean) => void) | undefined
}
