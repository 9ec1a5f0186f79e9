import {
  addressIn,
  type Cache,
  type EntryAddress,
  type Id,
  type LoadRequest,
  type Partition,
} from '../cache/index.js'
import { NO_WRITE_OPTIONS, type WriteOptions } from '../cache/options/index.js'
import { isObject, isThenable, ownValue } from '../cache/values/index.js'
import type { Addressing } from './addressing.js'
import type { Declaration } from './declaration.js'
import type { EncodedCall } from './keys/keys.js'
import type { AnyFunction } from './wrapping.js'

/** What a call needs of its cached function. */
interface Callee {
  readonly fn: AnyFunction
  readonly declaration: Declaration
  readonly addressing: Addressing
  readonly async: boolean
  promises: boolean
}

/** The declaration's `tags` and `cacheIf`, bound to one call. */
export function writeOptionsFor(
  { tags, cacheIf }: Declaration,
  self: unknown,
  args: unknown[],
): WriteOptions<unknown> {
  if (tags === undefined && cacheIf === undefined) return NO_WRITE_OPTIONS
  return {
    ttl: undefined,
    tags: typeof tags === 'function' ? (value) => tags.call(self, value, ...args) : tags,
    cacheIf: cacheIf && ((value) => cacheIf.call(self, value, ...args)),
  }
}

/**
 * One call of a cached function that has to run it.
 *
 * The caller can change an argument before the function starts, or while it waits. The value and its tags
 * may then be those of the new argument, and must not be stored under the old.
 */
export class Call implements LoadRequest<unknown> {
  readonly id: Id
  readonly key: string
  readonly anchors: EntryAddress['anchors']
  readonly local: EntryAddress['local']
  readonly ambiguous: EntryAddress['ambiguous']
  readonly partition: EntryAddress['partition']
  readonly options: WriteOptions<unknown>
  readonly async: boolean
  readonly equals: Declaration['equals']
  private readonly encoded: EncodedCall
  /** The id that the arguments should have now. Absent if they cannot change, or no longer matter. */
  private expectedId: Id | undefined
  /** A copy of the arguments, or the arguments themselves if none can be made. Absent unless `run` comes late. */
  private original: unknown[] | undefined = undefined
  /** What the arguments had become when `run` started, if they had been changed. */
  private startedWith: Id | undefined = undefined

  constructor(
    private readonly callee: Callee,
    private readonly cache: Cache<unknown>,
    private readonly self: unknown,
    private readonly args: unknown[],
    partition: Partition,
    lookedUp: EncodedCall,
    private readonly fn: AnyFunction = callee.fn,
  ) {
    const { parts } = lookedUp
    // To describe a value can fill caches inside it, as in `Headers`. Later calls find it as it is from then on.
    this.encoded = lookedUp.marks === undefined ? lookedUp : callee.addressing.encode(parts)
    const own = callee.addressing.addressOf(this.encoded, cache)
    const address = addressIn(partition, own)
    this.id = address.id
    this.key = address.key
    this.anchors = address.anchors
    this.local = address.local
    this.ambiguous = address.ambiguous
    this.partition = address.partition
    this.options = writeOptionsFor(callee.declaration, self, args)
    this.async = callee.async
    this.equals = callee.declaration.equals
    this.expectedId = args.some(isObject) ? own.id : undefined
    if (own.local && cache.link !== undefined) {
      cache.warnOnce(
        'local',
        "an argument, such as a function or a signal, can be compared only by identity, so the call's entry stays in this process. " +
          'Give a "key" function that picks what identifies the call.',
      )
    }
    if (parts !== args && own.anchors !== undefined && Array.isArray(parts[0]) && !args.includes(parts[0])) {
      cache.warnOnce(
        'array',
        'key gave an array. Arrays are compared by identity, so a new one never hits. To join values, use keyOf(a, b).',
      )
    }
  }

  onDeferred(): void {
    if (this.expectedId === undefined) return
    this.original ??=
      this.encoded.parts === this.args && this.anchors === undefined ? copyOf(this.args) : this.args
  }

  run(): unknown {
    const { args, original } = this
    if (original !== undefined) this.startedWith = this.changedId()
    // If the caller has changed an argument since the call, the function gets the copy that was made at the call.
    if (original && this.startedWith !== undefined && Object.is(this.idOf(original), this.expectedId)) {
      args.splice(0, args.length, ...original)
    }
    const result = this.fn.apply(this.self, args)
    const waits = isThenable(result)
    if (waits) this.callee.promises = true
    // Taken after the call, since what the function does to its own arguments at the start is no harm.
    if (this.expectedId !== undefined) this.expectedId = waits ? this.idOf(args) : undefined
    return result
  }

  changedId(): Id | undefined {
    if (this.startedWith !== undefined || this.expectedId === undefined) return this.startedWith
    const id = this.idOf(this.args)
    return Object.is(id, this.expectedId) ? undefined : (id ?? Number.NaN)
  }

  isPrivate(): boolean {
    if (this.changedId() === undefined) return false
    this.cache.warnOnce(
      'changed',
      'an argument changed during a load, so the result was not stored. Pass a copy, or leave the argument alone until the call has ended.',
    )
    return true
  }

  wasAborted(): boolean {
    // Without a "key", a signal goes by identity, so only callers with that same signal share the load.
    return this.encoded.parts !== this.args && holdsAbortedSignal(this.args, 3)
  }

  /** The function may have made its argument one that has no id, by giving it a cycle for instance. */
  private idOf(args: unknown[]): Id | undefined {
    const { addressing } = this.callee
    try {
      return addressing.idOf(addressing.partsOf(this.self, args), this.encoded)
    } catch {
      return undefined
    }
  }
}

/** A copy that has lost a class has another id, and so is never used. */
function copyOf(args: unknown[]): unknown[] {
  try {
    return structuredClone(args)
  } catch {
    return args
  }
}

/** Looks where signals are passed: as an argument, or in an object of options. The only getter it runs is `signal`. */
function holdsAbortedSignal(value: unknown, depth: number): boolean {
  if (value instanceof AbortSignal) return value.aborted
  if (depth === 0 || typeof value !== 'object' || value === null || ArrayBuffer.isView(value)) return false
  try {
    if ('signal' in value && holdsAbortedSignal(value.signal, 0)) return true
  } catch {
    // It is no signal, then.
  }
  const names = Object.keys(value).slice(0, 64)
  return names.some((name) => holdsAbortedSignal(ownValue(value, name), depth - 1))
}
