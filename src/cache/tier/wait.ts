import { callContext } from '../process/index.js'
import type { Claim, SharedAddress, SharedEntry, Tier } from './tier.js'

/** One load's wait for the fleet: for a shared value, or for its turn to run the loader. */
export class TierWait {
  /** Whether it waits for another process's load, so that it has read nothing that a delete could outdate. */
  isQueued = false
  claim: Claim

  constructor(
    private readonly tier: Tier,
    private readonly address: SharedAddress,
    private readonly onQueued: () => void,
  ) {
    this.claim = this.ask()
  }

  /** Chained from the first caller and never from a delete, so that `next` runs in that caller's async context. */
  follow(next: (entry: SharedEntry | undefined) => void): void {
    const { claim } = this
    void claim.found.then((entry) => {
      if (this.claim !== claim) this.follow(next)
      else next(entry && this.isDeletedHere(entry) ? undefined : entry)
    })
  }

  /** The new claim judges its value by all deletes so far. */
  askAgain(): void {
    this.claim.release()
    this.isQueued = false
    this.claim = this.ask()
  }

  /** The deletes of an open transaction hold in this process, though the tier has yet to hear of them. */
  private isDeletedHere({ tags, dependsOn }: SharedEntry): boolean {
    return [...callContext.transactions].some((each) => each.covers({ ...this.address, tags, dependsOn }))
  }

  private ask(): Claim {
    return this.tier.claim(this.address, () => {
      this.isQueued = true
      this.onQueued()
    })
  }
}
