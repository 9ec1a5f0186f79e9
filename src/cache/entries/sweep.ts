import type { DeleteSource } from '../options/index.js'
import type { Steps } from '../process/index.js'
import type { Matcher } from '../rules/index.js'
import { candidates } from '../store/candidates.js'
import type { Cache } from './cache.js'

/**
 * One rule on its way through one cache. The rule takes effect when the sweep is made: from then on, a
 * lookup asks the sweep first, so what it has yet to remove is already out of sight.
 */
export class Sweep {
  private deleted = 0
  /** Slots written since the sweep began. They are newer than the rule. */
  private readonly spared = new Set<number>()

  constructor(
    private readonly cache: Cache<unknown>,
    private readonly matcher: Matcher,
    private readonly source: DeleteSource,
  ) {
    cache.sweeps = [...(cache.sweeps ?? []), this]
    // From now, as `spared` holds slot numbers though the steps may start much later.
    cache.store.walks++
  }

  spare(slot: number): void {
    this.spared.add(slot)
  }

  /** Deletes the entry in `slot` if the rule matches it, and says whether it did. */
  visit(slot: number): boolean {
    const { store } = this.cache
    if (!store.matches(slot, this.matcher) || this.spared.has(slot)) return false
    this.cache.features.onSweep(this.cache, slot, this.matcher)
    this.cache.deleteSlot(slot, this.source)
    this.deleted++
    return true
  }

  *steps(): Steps<number> {
    const { cache } = this
    try {
      for (const slots of candidates(cache.store, this.matcher)) {
        for (const slot of slots) this.visit(slot)
        cache.hooks?.flush()
        yield
      }
      return this.deleted
    } finally {
      cache.store.walks--
      const others = cache.sweeps?.filter((sweep) => sweep !== this)
      cache.sweeps = others?.length ? others : undefined
    }
  }
}
