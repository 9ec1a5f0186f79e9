// How deletes leave the cache that they were made in: for other caches, the fleet, or the end of a transaction.

import { configuration, currentTransaction } from '../process/index.js'
import type { Rule, Subject } from '../rules/index.js'
import { attachedTier } from './attach.js'
import type { Delivery, SharedWrite } from './tier.js'

/** Hands a rule to the fleet or, inside a transaction, keeps it for the end. Gives how far it got. */
export function publishRule(rule: Rule, write?: SharedWrite): Promise<Delivery> | undefined {
  if (write !== undefined) return attachedTier()?.publish(rule, write)
  const transaction = currentTransaction()
  if (transaction === undefined) return attachedTier()?.publish(rule)
  transaction.add(rule)
  return undefined
}

/** Whether the source may have been behind a delete of the subject, for a load that began `age` ms ago. */
export function isLagging(subject: Subject, lag: number, age = 0): boolean {
  const recent = configuration.recentDeletes
  if (recent?.matchedSince(subject, recent.now() - age - lag)) return true
  return attachedTier()?.wasDeleted?.(subject, age + lag) ?? false
}
