import type { Cache, EntryAddress, Id } from '../cache/index.js'
import { describe } from '../cache/options/index.js'
import { sha256, shorten, withoutMarks } from '../cache/rules/index.js'
import { isThenable } from '../cache/values/index.js'
import type { Declaration } from './declaration.js'
import { type Cells, flatten } from './keys/flat.js'
import { EncodedCall, isOwnId } from './keys/keys.js'
import { NeverHits } from './keys/never-hits.js'
import { RecentIds } from './keys/recent-ids.js'

const NEVER_HITS =
  'calls keep missing, since each has a new argument that is compared by identity or differs in hidden state, such as a ' +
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
  private readonly recentIds = new RecentIds()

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

  /**
   * The id of a call that has hit lately, found without building any text. For other small and plain values it gives
   * their cells, by which `remember` and `idOf` can later tell that the values have not changed.
   */
  recall(parts: readonly unknown[]): Id | Cells | undefined {
    if (parts.length === 1 && isOwnId(parts[0])) return parts[0]
    const list = flatten(parts, !this.byIdentity)
    return list && (this.recentIds.get(list) ?? list.toCells())
  }

  /** Lets `recall` give the id of a call that has hit in this cache. */
  remember({ parts, cells, id }: EncodedCall, cache: Pick<Cache<unknown>, 'intern' | 'size'>): void {
    const list = cells && flatten(parts, !this.byIdentity)
    if (cells && list?.equals(cells)) this.recentIds.add(list, cache.intern(id), cache.size)
  }

  /** Writes the values as text. It throws `TooLarge` for those past the limits. */
  encode(parts: readonly unknown[], cells?: Cells): EncodedCall {
    return new EncodedCall(this.label, parts, this.byIdentity, cells)
  }

  /** The id of a call. `earlier` is the same call as it was encoded before, whose id holds if nothing has changed. */
  idOf(parts: readonly unknown[], earlier?: EncodedCall): Id {
    if (parts.length === 1 && isOwnId(parts[0])) return parts[0]
    const isAsBefore = earlier?.cells !== undefined && flatten(parts, !this.byIdentity)?.equals(earlier.cells)
    return (isAsBefore ? earlier : this.encode(parts)).id
  }

  /** The `cacheOf` of another installed version calls this, `partsOf` and `idOf`, so they keep their names. */
  targetOf(parts: readonly unknown[]): EntryAddress {
    return this.addressOf(this.encode(parts))
  }

  /** The id, with all that only a write needs. `warner` is given for a call that has missed. */
  addressOf(call: EncodedCall, warner?: Pick<Cache<unknown>, 'warnOnce'>): EntryAddress {
    const { id } = call
    const { anchors, local } = call.findings
    const marked = this.keyFor(call)
    // A custom key may be built with `keyOf`.
    const unmarked = this.custom === undefined ? marked : withoutMarks(marked)
    const key = call.toKey(marked)
    const ambiguous = call.marks !== undefined || unmarked.length < marked.length
    const byIdentity = anchors !== undefined && !this.byIdentity
    if (
      warner !== undefined &&
      (ambiguous || byIdentity) &&
      this.neverHits.missed(id, shorten(unmarked), byIdentity)
    ) {
      warner.warnOnce('never hits', NEVER_HITS)
    }
    return { id, key, anchors, local, ambiguous }
  }

  private keyFor(call: EncodedCall): string {
    const shown = this.keyStart === '' ? [] : [this.keyStart]
    if (this.hashed) {
      const id = call.unmarkedId
      shown.push(sha256(`${typeof id}${id}`).slice(0, 32))
    } else {
      // An optional argument that is passed on as `undefined` must not hide the entry from a delete of its key.
      let end = call.parts.length
      while (end > 1 && call.parts[end - 1] === undefined) end--
      for (let at = 0; at < end; at++) shown.push(call.readable(at))
    }
    return shown.join(':')
  }
}
