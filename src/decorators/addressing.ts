import type { Cache, EntryAddress, Id } from '../cache/index.js'
import { describe } from '../cache/options/index.js'
import { sha256, shorten, withoutMarks } from '../cache/rules/index.js'
import { isThenable } from '../cache/values/index.js'
import type { Declaration } from './declaration.js'
import { type Cells, flatten } from './keys/flat.js'
import { EncodedCall, isOwnId } from './keys/keys.js'
import { NeverHits } from './keys/never-hits.js'
import { RecentIds } from './keys/recent-ids.js'

/** How the calls of one function become ids and keys. */
export class Addressing {
  /** What every key starts with; empty where `key` gives the whole key. */
  readonly keyStart: string
  private readonly custom: ((self: unknown, args: unknown[]) => unknown) | undefined
  private readonly byIdentity: boolean
  private readonly hashed: boolean
  private readonly neverHits = new NeverHits()
  private readonly recentIds = new RecentIds()

  constructor(
    private readonly label: string,
    { prefix, key, keyGenerator, hashKeys, compare }: Declaration,
  ) {
    this.keyStart = prefix ?? (key === undefined ? label : '')
    this.custom = key
      ? (self, args) => key.apply(self, args)
      : keyGenerator && ((_, args) => keyGenerator(args))
    this.byIdentity = key !== undefined || compare === 'identity'
    this.hashed = hashKeys === true && this.custom === undefined
  }

  /** The values that identify a call: its arguments, or what the user's function makes of them. */
  partsOf(self: unknown, args: unknown[]): unknown[] {
    if (this.custom === undefined) return args
    const part = this.custom(self, args)
    if (part != null && !isThenable(part)) return [part]
    // Such a key would make different calls share an entry.
    const got =
      part == null ? `${describe(part)}. Look for a missing field or "return"` : 'a promise. Remove "async"'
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

  /** The id, with all that only a write needs. `missedIn` is given for a call that has missed. */
  addressOf(call: EncodedCall, missedIn?: Cache<unknown>): EntryAddress {
    const { id } = call
    const { anchors, local } = call.findings
    const marked = this.keyFor(call)
    // A custom key may be built with `keyOf`.
    const unmarked = this.custom === undefined ? marked : withoutMarks(marked)
    const ambiguous = call.marks !== undefined || unmarked.length < marked.length
    const byIdentity = anchors !== undefined && !this.byIdentity
    if (missedIn && (ambiguous || byIdentity))
      this.neverHits.onMiss(missedIn, id, shorten(unmarked), byIdentity)
    return { id, key: call.toKey(marked), anchors, local, ambiguous }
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
