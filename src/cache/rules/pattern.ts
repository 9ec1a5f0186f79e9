import { isShortened, KEPT_START } from './long-key.js'

/** A pattern, as the pieces between its stars: `a*b*c` is `['a', 'b', 'c']`, and the prefix `a` is `['a', '']`. */
export class Pattern {
  /** The text that every match starts with. */
  readonly head: string
  readonly middle: readonly string[]
  readonly tail: string

  /** `pieces` has at least two. */
  constructor(pieces: readonly string[]) {
    this.head = pieces[0]
    this.middle = pieces.slice(1, -1).filter((piece) => piece !== '')
    this.tail = pieces[pieces.length - 1]
  }

  get matchesAll(): boolean {
    return this.head === '' && this.tail === '' && this.middle.length === 0
  }

  matches(key: string): boolean {
    // What was cut from a shortened key might have matched, and deleting too much is the safe side.
    if (isShortened(key)) return key.startsWith(this.head.slice(0, KEPT_START))
    if (!key.startsWith(this.head) || !key.endsWith(this.tail)) return false
    // The leftmost place for a piece leaves the most room for the rest, so none is ever tried twice.
    let at = this.head.length
    for (const piece of this.middle) {
      at = key.indexOf(piece, at)
      if (at < 0) return false
      at += piece.length
    }
    return at <= key.length - this.tail.length
  }
}
