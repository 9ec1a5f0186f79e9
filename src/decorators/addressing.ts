import type { EntryAddress, Id } from '../cache/index.js'
import { describe } from '../cache/options/index.js'
import { sha256, shorten } from '../cache/rules/index.js'
import { isThenable } from '../cache/values/index.js'
import type { Declaration } from './declaration.js'
import type { Findings } from './keys/encode.js'
import { idOf, readable } from './keys/keys.js'

/** How the calls of one function become ids and keys. */
export class Addressing {
  /** What every key starts with; empty where `key` gives the whole key. */
  readonly keyStart: string
  private readonly custom: ((self: unknown, args: unknown[]) => unknown) | undefined
  private readonly byIdentity: boolean
  private readonly hashed: boolean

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
    // Most likely a missing field or a forgotten `return`, which would make different calls share an entry.
    const got = part == null ? describe(part) : 'a promise'
    throw new TypeError(
      `${this.label}: key must return a string, a number, a symbol or an object, got ${got}`,
    )
  }

  idOf(parts: readonly unknown[]): Id {
    return idOf(this.label, parts, this.byIdentity)
  }

  /** The id again, with all that only a write needs. */
  addressOf(parts: readonly unknown[]): EntryAddress {
    const findings: Findings = { anchors: undefined, local: false }
    const id = idOf(this.label, parts, this.byIdentity, findings)
    const shown = this.hashed
      ? [sha256(`${typeof id}${id}`).slice(0, 32)]
      : readable(this.label, withoutTrailingUndefined(parts), this.byIdentity)
    if (this.keyStart !== '') shown.unshift(this.keyStart)
    return { id, key: shorten(shown.join(':')), anchors: findings.anchors, local: findings.local }
  }
}

/** An optional argument that is passed on as `undefined` must not hide the entry from a delete of its key. */
function withoutTrailingUndefined(parts: readonly unknown[]): readonly unknown[] {
  let end = parts.length
  while (end > 1 && parts[end - 1] === undefined) end--
  return parts.slice(0, end)
}
