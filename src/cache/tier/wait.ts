import { callContext } from '../process/index.js'
import { NO_TAGS } from '../rules/index.js'
import type { Metadata } from '../store/store.js'
import type { Claim, SharedAddress, SharedEntry, Tier } from './tier.js'

/** The load that waits. */
export interface Waiter {
  /** Another process is loading the value. */
  onQueued(): void
  /** Called once: with the fleet's value, or with nothing when it is this process's turn to load. */
  onAnswer(entry: SharedEntry | undefined, wasQueued: boolean): void
}

/** One load's wait for the fleet, and its duty afterwards: to `fill` in the value, or to `release` the others. */
export class TierWait {
  /** Whether it waits for another process's load, so that it has read nothing that a delete could outdate. */
  isQueued = false
  private claim: Claim

  constructor(
    private readonly tier: Tier,
    private readonly address: SharedAddress,
    private readonly waiter: Waiter,
  ) {
    this.claim = this.ask()
    this.follow()
  }

  /** The new claim judges its value by all deletes so far. */
  askAgain(): void {
    this.release()
    this.isQueued = false
    this.claim = this.ask()
  }

  fill({ value, ttl, tags = NO_TAGS, extras }: Metadata & Pick<SharedEntry, 'value' | 'ttl'>): void {
    this.claim.fill({ value, ttl, tags, dependsOn: extras?.dependsOn })
  }

  /** There is nothing to share. A wait that is still open ends with no value. */
  release(): void {
    this.claim.release()
  }

  private ask(): Claim {
    return this.tier.claim(this.address, () => {
      this.isQueued = true
      this.waiter.onQueued()
    })
  }

  /** Chained from the first caller and never from a delete, so that the loader runs in that caller's async context. */
  private follow(): void {
    const { claim } = this
    void claim.found.then((entry) => {
      if (this.claim !== claim) return this.follow()
      const wasQueued = this.isQueued
      this.isQueued = false
      this.waiter.onAnswer(entry && this.isDeletedHere(entry) ? undefined : entry, wasQueued)
    })
  }

  /** The deletes of an open transaction hold in this process, though the tier has yet to hear of them. */
  private isDeletedHere({ tags, dependsOn }: SharedEntry): boolean {
    return [...callContext.transactions].some((each) => each.covers({ ...this.address, tags, dependsOn }))
  }
}
