import type { Cache, Id } from '../../cache/index.js'
import { groupNamed } from '../../cache/process/index.js'

const WARNING =
  'calls keep missing, since each has a new argument that is compared by identity or differs in hidden state, such as a ' +
  'function, a signal, or an instance with private fields. Give a "key" function that picks what identifies the call. ' +
  'If the argument is a transaction, use inTransaction() or "bypass" instead.'

/** Warns of a cache that never hits because each call's arguments are new objects that cannot be compared. */
export class NeverHits {
  private misses = 0
  /** How many misses with no hit between them earn the warning. It doubles after each check, so checks are few. */
  private enough = 10
  private hitsAtStart = 0
  private lastId: Id | undefined = undefined
  private lastKey: string | undefined = undefined

  /**
   * Notes a miss whose id holds an identity or a mark. With only a mark, the miss counts if the call before had
   * the same key, since hidden state alone then told the two apart.
   */
  onMiss(cache: Cache<unknown>, id: Id, key: string, byIdentity: boolean): void {
    const counts = id !== this.lastId && (byIdentity || key === this.lastKey)
    this.lastId = id
    this.lastKey = key
    if (!counts) return
    if (++this.misses === 1) this.hitsAtStart = hitsOf(cache.label)
    if (this.misses < this.enough) return
    this.misses = 0
    this.enough *= 2
    if (hitsOf(cache.label) === this.hitsAtStart) cache.warnOnce('never hits', WARNING)
  }
}

/** The hits of all caches of this name, ever. */
function hitsOf(name: string): number {
  const { members, collected, reset } = groupNamed(name)
  return [...members].reduce((hits, { counters }) => hits + counters.hits, collected.hits + reset.hits)
}
