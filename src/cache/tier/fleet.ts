// The seam between the core and a tier. The rest of src/cache imports this file alone, and never sees a `Tier`.
import type { Settings } from '../options/index.js'
import { currentTransaction, followsSources, inForce, registry } from '../process/index.js'
import type { Rule, Subject } from '../rules/index.js'
import type { EntryAddress } from '../store/address.js'
import { attachedTier } from './attach.js'
import type { Delivery, SharedAddress, SharedEntry, SharedWrite, Tier } from './tier.js'
import { TierWait, type Waiter } from './wait.js'

export type { SharedEntry, SharedWrite, TierWait }

export function isInFleet(): boolean {
  return registry.tier !== undefined
}

/** To a process that the fleet no longer waits for: how old its values may be. To any other, Infinity. */
export function longestAge(now: number): number {
  const tier = attachedTier()
  return tier === undefined || now < tier.trustedUntil ? Infinity : tier.disconnectedTtl
}

/** Hands a rule to the fleet, even from inside a transaction. Gives how far it got. */
export function publishNow(rule: Rule): Promise<Delivery> | undefined {
  return attachedTier()?.publish(rule)
}

/** Hands a rule to the fleet, with the value of a `set`. In a transaction, it leaves a delete to that. */
export function publishRule(rule: Rule, write?: SharedWrite): Promise<Delivery> | undefined {
  if (write !== undefined) return attachedTier()?.publish(rule, write)
  const transaction = currentTransaction()
  if (transaction === undefined) return publishNow(rule)
  transaction.add(rule)
  return undefined
}

/** Whether another process may have deleted the subject in the last `ms`. */
export function wasDeletedElsewhere(subject: Subject, ms: number): boolean {
  return attachedTier()?.wasDeleted?.(subject, ms) ?? false
}

/** What sets a cache's entries apart in the tier, where another cache may turn out to have the same. */
export interface SharedName {
  readonly text: string
  isUnique(): boolean
}

/** How one shared cache reads and writes its values in the tier. Its deletes go by rules, as all others do. */
export class TierLink {
  constructor(
    private readonly settings: Settings<unknown>,
    private readonly sharedAs: string | SharedName,
  ) {}

  /** Whether the entry may go to and come from the tier now. */
  shares({ local }: EntryAddress): boolean {
    return !local && isInFleet() && (typeof this.sharedAs === 'string' || this.sharedAs.isUnique())
  }

  /** Asks the fleet for an entry that it `shares`. */
  ask(address: EntryAddress, waiter: Waiter): TierWait {
    return new TierWait(attachedTier() as Tier, this.addressOf(address), waiter)
  }

  /** What a `set` sends along with its rule, if anything. */
  writeOf(address: EntryAddress, entry: SharedEntry): SharedWrite | undefined {
    return entry.ttl > 0 && this.shares(address) ? { address: this.addressOf(address), entry } : undefined
  }

  private addressOf({ id, key, partition }: EntryAddress): SharedAddress {
    const { settings, sharedAs } = this
    const identity = [typeof sharedAs === 'string' ? sharedAs : sharedAs.text, typeof id, `${id}`]
    // A value that was loaded without tracking may depend on anything, so a cache that tracks never reads one.
    if (inForce.trackDependencies(settings) === true) identity.push('tracked')
    // Nor is one read that a process without a source has loaded, as it may have come from the database.
    if (followsSources(settings)) identity.push('followed')
    const address = { cache: settings.name as string, key, id: JSON.stringify(identity) }
    return partition === undefined ? address : { ...address, partition }
  }
}
