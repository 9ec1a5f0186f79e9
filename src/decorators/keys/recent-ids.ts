import type { Id } from '../../cache/store/policy.js'

/** Each row is the id and then three arguments, with `UNUSED` where there were fewer. */
const ROW = 4
const UNUSED = Symbol('unused')
const MOST_ROWS = 65_536
const LONGEST_TEXT = 64

/**
 * The ids of recent calls with no, two or three small primitives. Building an id and hashing it costs more
 * than all the rest of a hit, so a call that hits again finds it here. Each list of arguments has one
 * possible row, and takes it from whichever list was there. An id never changes, so no row is ever outdated.
 */
export class RecentIds {
  private rows: unknown[] = []
  /** The number of rows, a power of two, less one. */
  private mask = -1

  get(args: readonly unknown[]): Id | undefined {
    const hash = hashOf(args)
    if (hash < 0 || this.mask < 0) return undefined
    const { rows } = this
    const row = (hash & this.mask) * ROW
    for (let at = 0; at < ROW - 1; at++) {
      if (rows[row + 1 + at] !== (at < args.length ? args[at] : UNUSED)) return undefined
    }
    return rows[row] as Id | undefined
  }

  /** `entries` is the size of the cache, of which the table takes its own. */
  add(args: readonly unknown[], id: Id, entries: number): void {
    const hash = args.length === 1 ? -1 : hashOf(args)
    if (hash < 0) return
    if (this.mask < Math.min(3 * entries, MOST_ROWS - 1)) {
      this.mask = Math.min(2 ** Math.ceil(Math.log2(3 * entries + 1)), MOST_ROWS) - 1
      this.rows = new Array((this.mask + 1) * ROW).fill(undefined)
    }
    const row = (hash & this.mask) * ROW
    this.rows[row] = id
    for (let at = 0; at < ROW - 1; at++) this.rows[row + 1 + at] = at < args.length ? args[at] : UNUSED
  }
}

/** A weak, quick hash, or -1 for arguments that `===` cannot compare as ids do, or that are large. */
function hashOf(args: readonly unknown[]): number {
  if (args.length >= ROW) return -1
  let hash = 0
  for (let at = 0; at < args.length; at++) {
    const arg = args[at]
    let part = 0
    if (typeof arg === 'string') part = arg.length > LONGEST_TEXT ? -1 : hashOfText(arg)
    else if (typeof arg === 'number') part = Object.is(arg, -0) ? -1 : arg & 0x3fffffff
    else if (arg === true) part = 1
    else if (arg !== false && arg != null) part = -1
    if (part < 0) return -1
    hash = Math.imul(hash ^ part, 0x9e3779b1)
    hash ^= hash >>> 15
  }
  return hash & 0x3fffffff
}

/** From the last characters, where ids differ most, and the first, where addresses do. */
function hashOfText(text: string): number {
  const { length } = text
  let hash = length
  for (let at = length - 1; at >= 0; at = at === length - 6 && at > 4 ? 3 : at - 1) {
    hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0
  }
  return hash & 0x3fffffff
}
