// Plain arguments laid out as a flat list of primitives. Two lists are `===` cell by cell only if their arguments
// have one id, and comparing them is much quicker than writing that id and hashing it.
import { isProxy } from '../../cache/values/index.js'

const MOST_CELLS = 96
const LONGEST_TEXT = 128

/** An object is `OBJECT`, then names and values, then `END`. An array is `ARRAY`, its items, then `END`. */
const OBJECT = Symbol('object')
const ARRAY = Symbol('array')
const END = Symbol('end')
/** Comes before a date's time. */
const DATE = Symbol('date')

/** A copy of a list, which later calls do not overwrite. */
export type Cells = readonly unknown[]

/** A list that is filled anew for each call. */
export class FlatArguments {
  readonly cells: unknown[] = new Array(MOST_CELLS).fill(undefined)
  length = 0
  /** A quick hash of the values, which is no proof that two lists are equal. */
  hash = 0
  private fillings = 0

  /** Lays out `args`, and says whether they are small and plain enough for it. */
  fill(args: readonly unknown[], withObjects: boolean): boolean {
    const filling = (this.fillings + 1) & 0xfffffff
    this.fillings = filling
    this.length = 0
    this.hash = 0
    try {
      for (let at = 0; at < args.length; at++) if (!this.add(args[at], withObjects)) return false
    } catch {
      // A getter threw. The encoder will meet the same error, and report it.
      return false
    }
    // A getter may have made a call of its own, which has used this list.
    return filling === this.fillings
  }

  /** Whether the list is the same as the `length` cells of `other` from `start` on. */
  isAt(other: readonly unknown[], start: number): boolean {
    const { cells, length } = this
    for (let at = 0; at < length; at++) if (other[start + at] !== cells[at]) return false
    return true
  }

  equals(other: Cells): boolean {
    return other.length === this.length && this.isAt(other, 0)
  }

  toCells(): Cells {
    return this.cells.slice(0, this.length)
  }

  private add(value: unknown, withObjects: boolean): boolean {
    let bits: number
    if (typeof value === 'string') {
      if (value.length > LONGEST_TEXT) return false
      bits = hashOfText(value)
    } else if (typeof value === 'number') {
      // `===` does not compare these as ids do.
      if (Number.isNaN(value) || Object.is(value, -0)) return false
      bits = (value | 0) === value ? value : (value | 0) ^ (value * 0x10001)
    } else if (typeof value === 'boolean') bits = value ? 1 : 2
    else if (value === undefined || value === null) bits = 3
    else return withObjects && typeof value === 'object' && this.addObject(value)
    this.mix(bits)
    return this.push(value)
  }

  private mix(bits: number): void {
    const mixed = Math.imul(this.hash ^ bits, 0x9e3779b1)
    this.hash = (mixed ^ (mixed >>> 15)) & 0x3fffffff
  }

  /** Refuses an object that holds more than the list would show, such as a symbol or a hidden field. */
  private addObject(value: object): boolean {
    const prototype: unknown = Object.getPrototypeOf(value)
    let fields = 0
    if (prototype === Object.prototype) {
      if (isProxy(value) || !this.push(OBJECT)) return false
      for (const name in value) {
        if (name.length > LONGEST_TEXT || name === '__proto__' || !this.push(name)) return false
        this.mix(name.length + name.charCodeAt(0))
        if (!this.add((value as Record<string, unknown>)[name], true)) return false
        fields++
      }
      if (!this.push(END)) return false
    } else if (prototype === Array.prototype && Array.isArray(value)) {
      if (!this.push(ARRAY)) return false
      for (; fields < value.length; fields++) {
        const item: unknown = value[fields]
        if (item === undefined || !this.add(item, true)) return false
      }
      // Its items and its `length`. For an array, one search is quicker than the two below.
      return this.push(END) && Reflect.ownKeys(value).length === fields + 1
    } else if (
      prototype !== Date.prototype ||
      !this.push(DATE) ||
      !this.add((value as Date).getTime(), false)
    )
      return false
    return (
      Object.getOwnPropertyNames(value).length === fields && Object.getOwnPropertySymbols(value).length === 0
    )
  }

  private push(cell: unknown): boolean {
    if (this.length === MOST_CELLS) return false
    this.cells[this.length++] = cell
    return true
  }
}

const shared = new FlatArguments()

/** The arguments as a list, if they are small and plain enough. The next call overwrites it, so use it before any user code runs. */
export function flatten(args: readonly unknown[], withObjects: boolean): FlatArguments | undefined {
  return shared.fill(args, withObjects) ? shared : undefined
}

/** New arguments that have this list. Unlike the caller's, they have no getters, and nobody can change them. */
export function toArguments(cells: Cells): unknown[] {
  let at = 0
  const next = (): unknown => {
    const cell = cells[at++]
    if (cell === DATE) return new Date(cells[at++] as number)
    if (cell === ARRAY) {
      const items: unknown[] = []
      while (cells[at] !== END) items.push(next())
      at++
      return items
    }
    if (cell !== OBJECT) return cell
    const fields: Record<string, unknown> = {}
    while (cells[at] !== END) fields[cells[at++] as string] = next()
    at++
    return fields
  }
  const args: unknown[] = []
  while (at < cells.length) args.push(next())
  return args
}

function hashOfText(text: string): number {
  let hash = text.length
  for (let at = 0; at < text.length; at++) hash = (Math.imul(hash, 31) + text.charCodeAt(at)) | 0
  return hash
}
