import { isShortened, KEPT_START } from './long-key.js'
import type { Pattern } from './pattern.js'
import { firstWhere } from './search.js'

type Place = 'head' | 'middle' | 'tail'

/** Patterns by a piece that a key must have in one place, and the lengths of those pieces. */
interface Shelf {
  readonly patterns: Map<string, Pattern[]>
  readonly lengths: Set<number>
}

/**
 * Tests a key against many patterns without trying each. A pattern is filed under the piece that the fewest others
 * have, so `user:*:42` is found by its tail. Only the patterns whose piece the key has are tried.
 */
class PatternIndex {
  /** The texts that matches start with, sorted. None starts with another. */
  readonly heads: string[] = []
  private readonly shelves = new Map<Place, Shelf>()

  constructor(patterns: readonly Pattern[]) {
    for (const head of patterns.map(({ head }) => head).sort()) {
      const last = this.heads.at(-1)
      if (last === undefined || !head.startsWith(last)) this.heads.push(head)
    }
    const uses = new Map<string, number>()
    for (const [, text] of patterns.flatMap(piecesOf)) uses.set(text, (uses.get(text) ?? 0) + 1)
    const usesOf = ([, text]: Piece): number => (text === '' ? Infinity : (uses.get(text) as number))
    for (const pattern of patterns) {
      const rarest = piecesOf(pattern).reduce((best, piece) => (usesOf(piece) < usesOf(best) ? piece : best))
      this.file(pattern, rarest)
    }
  }

  matches(key: string): boolean {
    if (isShortened(key)) return this.mayMatchKeysFrom(key.slice(0, KEPT_START))
    for (const [place, { patterns, lengths }] of this.shelves) {
      for (const length of lengths) {
        const last = place === 'head' ? 0 : key.length - length
        for (let at = place === 'tail' ? last : 0; at <= last; at++)
          if (patterns.get(key.slice(at, at + length))?.some((pattern) => pattern.matches(key))) return true
      }
    }
    return false
  }

  /** Whether a pattern can match anything that starts with `start`. Only its neighbours among the heads can. */
  mayMatchKeysFrom(start: string): boolean {
    const { heads } = this
    const after = firstWhere(0, heads.length, (at) => heads[at] >= start)
    return heads[after]?.startsWith(start) || (after > 0 && start.startsWith(heads[after - 1]))
  }

  private file(pattern: Pattern, [place, text]: Piece): void {
    const shelf: Shelf = this.shelves.get(place) ?? { patterns: new Map(), lengths: new Set() }
    this.shelves.set(place, shelf)
    shelf.lengths.add(text.length)
    const others = shelf.patterns.get(text)
    if (others === undefined) shelf.patterns.set(text, [pattern])
    else others.push(pattern)
  }
}

type Piece = readonly [Place, string]

function piecesOf({ head, middle, tail }: Pattern): Piece[] {
  return [['head', head], ['tail', tail], ...middle.map((text): Piece => ['middle', text])]
}

const indexes = new WeakMap<readonly Pattern[], PatternIndex>()

/** The index of a matcher's patterns, made on demand. It is no member, as other copies' matchers would lack it. */
export function indexOfPatterns(patterns: readonly Pattern[]): PatternIndex {
  const index = indexes.get(patterns) ?? new PatternIndex(patterns)
  indexes.set(patterns, index)
  return index
}
