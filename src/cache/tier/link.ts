import type { EntryAddress } from '../store/address.js'
import type { SharedAddress } from './tier.js'

/** How one shared cache addresses its entries in the tier. */
export class TierLink {
  constructor(
    private readonly cache: string,
    /** What sets this cache's entries apart in the tier. */
    private readonly sharedAs: string,
  ) {}

  /** A value that was loaded without tracking may depend on anything, so a cache that tracks never reads one. */
  addressOf({ id, key, partition }: EntryAddress, tracked: boolean): SharedAddress {
    const identity = [this.sharedAs, typeof id, `${id}`, ...(tracked ? ['tracked'] : [])]
    return {
      cache: this.cache,
      key,
      id: JSON.stringify(identity),
      ...(partition !== undefined && { partition }),
    }
  }
}
