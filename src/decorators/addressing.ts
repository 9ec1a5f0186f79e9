import type { EntryAddress, Id } from '../cache/index.js'
import { describe } from '../cache/options/index.js'
import { sha256, shorten, withoutMarks } from '../cache/rules/index.js'
import { isObject, isThenable } from '../cache/values/index.js'
import type { Declaration } from './declaration.js'
import { flatten } from './keys/flat.js'
import { EncodedCall, isOwnId } from './keys/keys.js'
import { NeverHits } from './keys/never-hits.js'

const NEVER_HITS =
  'calls keep missing, since each has a new argument that goes by identity or differs in hidden state, such as a ' +
  'function, a signal, or an instance with private fields. Give a "key" function that picks what identifies the call. ' +
  'If the argument is a transaction, use inTransaction() or "bypass" instead.'

/** How the calls of one function become ids and keys. */
export class Addressing {
  /** What every key starts with; empty where `key` gives the whole key. */
  readonly keyStart: string
  private readonly custom: ((self: unknown, args: unknown[]) => unknown) | undefined
  private readonly byIdentity: boolean
  private readonly hashed: boolean
  private readonly neverHits: NeverHits
  /** The last plain arguments that were encoded. */
  private last: { cells: unknown[]; call: EncodedCall } | undefined = undefined

  constructor(
    private readonly label: string,
    { name, prefix, key, keyGenerator, hashKeys, compare }: Declaration,
  ) {
    this.keyStart = prefix ?? (key === undefined ? label : '')
    this.custom = key
      ? (self, args) => key.apply(self, args)
      : keyGenerator && ((_, args) => keyGenerator(args))
    this.byIdentity = key !== undefined || compare === 'identity'
    this.hashed = hashKeys === true && this.custom === undefined
    this.neverHits = new NeverHits(name ?? label)
  }

  /** The values that identify a call: its arguments, or what the user's function makes of them. */
  partsOf(self: unknown, args: unknown[]): unknown[] {
    if (this.custom === undefined) return args
    const part = this.custom(self, args)
    if (part != null && !isThenable(part)) return [part]
    // Most likely a missing field or a forgotten `return`, which would make different calls share an entry.
    const got = part == null ? describe(part) : 'a promise'
    throw new TypeError(
      `${this.label}: key must return a string, a number, a symbol or an object, got ${got}`,
    )
  }

  /** The id of a call. It throws an `UncacheableCall` for values past the limits. */
  idOf(parts: readonly unknown[]): Id {
    if (parts.length === 1 && isOwnId(parts[0])) return parts[0]
    return this.encode(parts).id
  }

  /**
   * The id again, with all that only a write needs. `warn` is given for a call that has missed.
   * The `cacheOf` of another installed version calls this, `partsOf` and `idOf`, so they keep their names.
   */
  targetOf(parts: readonly unknown[], warn?: (topic: string, message: string) => void): EntryAddress {
    const call = this.encode(parts)
    const { id } = call
    const { anchors, local } = call.findings
    const marked = this.keyFor(call, parts)
    // A custom key may be built with `keyOf`.
    const unmarked = this.custom === undefined ? marked : withoutMarks(marked)
    const key = call.toKey(marked)
    const ambiguous = call.marks !== undefined || unmarked.length < marked.length
    const byIdentity = anchors !== undefined && !this.byIdentity
    if (
      warn !== undefined &&
      (ambiguous || byIdentity) &&
      this.neverHits.missed(id, shorten(unmarked), byIdentity)
    ) {
      warn('never hits', NEVER_HITS)
    }
    return { id, key, anchors, local, ambiguous }
  }

  /** A miss asks four times: for the id, for the key, and twice to see whether the arguments have changed. */
  private encode(parts: readonly unknown[]): EncodedCall {
    const list = !this.byIdentity && parts.some(isObject) ? flatten(parts, true) : undefined
    if (list === undefined) return new EncodedCall(this.label, parts, this.byIdentity)
    if (this.last?.cells.length !== list.length || !list.isAt(this.last.cells, 0)) {
      // From the list and not from `parts`, whose getters may give something else by now.
      const call = new EncodedCall(this.label, list.toArguments(), false)
      this.last = { cells: list.cells.slice(0, list.length), call }
    }
    return this.last.call
  }

  private keyFor(call: EncodedCall, parts: readonly unknown[]): string {
    const id = this.hashed ? call.unmarkedId : undefined
    const shown = this.hashed ? [sha256(`${typeof id}${id}`).slice(0, 32)] : call.readable()
    // An optional argument that is passed on as `undefined` must not hide the entry from a delete of its key.
    while (shown.length > 1 && parts[shown.length - 1] === undefined) shown.pop()
    if (this.keyStart !== '') shown.unshift(this.keyStart)
    return shown.join(':')
  }
}
