import type { Id } from '../../cache/index.js'

const MOST_CELLS = 2 ** 19
const MOST_PARTS = 16
const LONGEST_TEXT = 64
/** In a list of parts, these stand around the names and values of an object's fields. */
const OPEN = Symbol('{')
const CLOSE = Symbol('}')

/**
 * The ids of recent calls whose arguments are a few primitives or flat objects. Building an id and hashing
 * it costs more than all the rest of a hit, so a call that hits again finds it here. Each list of arguments
 * has one possible row, and takes it from whichever list was there. An id never changes, so no row is ever
 * outdated.
 */
export class RecentIds {
  /** Rows of `width` cells: the id, the number of parts, and the parts. */
  private cells: unknown[] = []
  private width = 0
  /** The number of rows, a power of two, less one. */
  private mask = 0

  constructor(private readonly objectsByValue: boolean) {}

  get(args: readonly unknown[]): Id | undefined {
    const parts = this.width === 0 ? undefined : this.partsOf(args)
    const hash = parts === undefined ? -1 : hashOf(parts)
    if (parts === undefined || hash < 0) return undefined
    const { cells } = this
    const row = (hash & this.mask) * this.width
    if (cells[row + 1] !== parts.length) return undefined
    for (let at = 0; at < parts.length; at++) if (cells[row + 2 + at] !== parts[at]) return undefined
    return cells[row] as Id
  }

  /** `entries` is the size of the cache, by which the table sizes itself. */
  add(args: readonly unknown[], id: Id, entries: number): void {
    const parts = this.partsOf(args)
    const hash = parts === undefined ? -1 : hashOf(parts)
    // A getter may not give now what it gave when the id was made.
    if (parts === undefined || hash < 0 || args.some(hasGetter)) return
    const width = Math.max(this.width, parts.length + 2)
    const rows = 2 ** Math.floor(Math.log2(Math.min(6 * entries, MOST_CELLS / width)))
    if (width > this.width || rows > this.mask + 1) {
      this.cells = new Array(rows * width).fill(undefined)
      this.width = width
      this.mask = rows - 1
    }
    const row = (hash & this.mask) * width
    this.cells[row] = id
    this.cells[row + 1] = parts.length
    for (let at = 0; at < parts.length; at++) this.cells[row + 2 + at] = parts[at]
  }

  private partsOf(args: readonly unknown[]): readonly unknown[] | undefined {
    for (let at = 0; at < args.length; at++) {
      if (typeof args[at] === 'object' && args[at] !== null)
        return this.objectsByValue ? flatten(args) : undefined
    }
    return args
  }
}

function hasGetter(arg: unknown): boolean {
  if (typeof arg !== 'object' || arg === null) return false
  return Object.values(Object.getOwnPropertyDescriptors(arg)).some((field) => field.get !== undefined)
}

/** The arguments with each plain object's fields laid out in line. */
function flatten(args: readonly unknown[]): unknown[] | undefined {
  const parts: unknown[] = []
  for (const arg of args) {
    if (typeof arg !== 'object' || arg === null) {
      parts.push(arg)
      continue
    }
    if (Object.getPrototypeOf(arg) !== Object.prototype) return undefined
    const names = Object.keys(arg)
    if (names.length === 0 || names.length > MOST_PARTS / 2) return undefined
    if (Object.getOwnPropertySymbols(arg).length > 0) return undefined
    parts.push(OPEN)
    for (const name of names) parts.push(name, (arg as Record<string, unknown>)[name])
    parts.push(CLOSE)
  }
  return parts
}

/** A weak, fast hash, or -1 for parts that `===` does not compare as ids do, or that are large. */
function hashOf(parts: readonly unknown[]): number {
  if (parts.length > MOST_PARTS) return -1
  let hash = 0
  for (let at = 0; at < parts.length; at++) {
    const part = parts[at]
    let bits = 0
    if (typeof part === 'string') bits = part.length > LONGEST_TEXT ? -1 : hashOfText(part)
    else if (typeof part === 'number') bits = Object.is(part, -0) ? -1 : part & 0x3fffffff
    else if (part === true) bits = 1
    else if (part !== false && part != null && part !== OPEN && part !== CLOSE) bits = -1
    if (bits < 0) return -1
    hash = Math.imul(hash ^ bits, 0x9e3779b1)
    hash ^= hash >>> 15
  }
  return hash & 0x3fffffff
}

/** From the last six characters, where ids differ most, and the first four, where addresses do. */
function hashOfText(text: string): number {
  const { length } = text
  let hash = length
  for (let at = length - 1; at >= 0; at = at === length - 6 && at > 4 ? 3 : at - 1) {
    hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0
  }
  return hash & 0x3fffffff
}
