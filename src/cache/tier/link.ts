import type { EntryAddress } from '../store/address.js'
import type { SharedAddress } from './tier.js'

/** What sets a cache's entries apart in the tier, where another cache may turn out to have the same. */
export interface SharedName {
  readonly text: string
  isUnique(): boolean
}

/** How one shared cache addresses its entries in the tier. */
export class TierLink {
  constructor(
    private readonly cache: string,
    /** What sets this cache's entries apart in the tier. */
    private readonly sharedAs: string | SharedName,
  ) {}

  /** Whether its values may go to and come from the tier now. Its deletes reach the fleet in any case. */
  sharesValues(): boolean {
    return typeof this.sharedAs === 'string' || this.sharedAs.isUnique()
  }

  /** A value that was loaded without tracking may depend on anything, so a cache that tracks never reads one. */
  addressOf({ id, key, partition }: EntryAddress, tracked: boolean): SharedAddress {
    const name = typeof this.sharedAs === 'string' ? this.sharedAs : this.sharedAs.text
    const identity = [name, typeof id, `${id}`, ...(tracked ? ['tracked'] : [])]
    return {
      cache: this.cache,
      key,
      id: JSON.stringify(identity),
      ...(partition !== undefined && { partition }),
    }
  }
}
