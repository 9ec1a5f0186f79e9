import type { Id } from '../../cache/index.js'
import { groupNamed } from '../../cache/process/index.js'

/** Notices a cache that never hits because each call's arguments are new objects that cannot be compared. */
export class NeverHits {
  private misses = 0
  /** How many misses with no hit between them earn the warning. It doubles after each check, so checks are few. */
  private enough = 10
  private hitsAtStart = 0
  private lastId: Id | undefined = undefined
  private lastKey: string | undefined = undefined

  constructor(private readonly name: string) {}

  /**
   * Notes a miss whose id holds an identity or a mark. With only a mark, the miss counts if the call before had
   * the same key, since hidden state alone then told the two apart. Says whether it is time to warn.
   */
  missed(id: Id, key: string, byIdentity: boolean): boolean {
    const counts = id !== this.lastId && (byIdentity || key === this.lastKey)
    this.lastId = id
    this.lastKey = key
    if (!counts) return false
    if (++this.misses === 1) this.hitsAtStart = this.hits()
    if (this.misses < this.enough) return false
    this.misses = 0
    this.enough *= 2
    return this.hits() === this.hitsAtStart
  }

  private hits(): number {
    const { members, collected, reset } = groupNamed(this.name)
    let hits = collected.hits + reset.hits
    for (const { counters } of members) hits += counters.hits
    return hits
  }
}
