import { applyRule, type RegisteredCache } from '../process/index.js'
import type { Rule } from '../rules/index.js'
import type { Id } from '../store/policy.js'
import { attachedTier } from './attach.js'
import type { SharedAddress, SharedWrite } from './tier.js'

/** How one shared cache addresses its entries in the tier, and tells the fleet of its own deletes and sets. */
export class TierLink {
  constructor(
    private readonly cache: string,
    /** What sets this cache's entries apart in the tier. */
    private readonly sharedAs: string,
  ) {}

  addressOf(id: Id, key: string): SharedAddress {
    return { cache: this.cache, key, id: JSON.stringify([this.sharedAs, typeof id, `${id}`]) }
  }

  /** Sends a rule to the other caches of this name, in the whole fleet, and with it the value of a `set`. */
  publish(rule: Rule, from: RegisteredCache | undefined, write?: SharedWrite): void {
    const tier = attachedTier()
    if (tier === undefined) return
    const named = { ...rule, cache: this.cache }
    void applyRule(named, from)
    void tier.publish(named, write)
  }
}
