import type { EntryAddress } from '../entries/write.js'
import type { LoadContext, WriteOptions } from '../options/index.js'

/** What a batch's loader gives for a key that it left out. It is never stored. */
export const ABSENT: unique symbol = Symbol('absent')

/** One call that found no fresh entry: what it wants, how to load it, and with which options to store it. */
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
  /** Called just before this call is answered with an expired value. `refreshing`: `run` is about to start. */
  readonly onStale?: ((refreshing: boolean) => void) | undefined
}
