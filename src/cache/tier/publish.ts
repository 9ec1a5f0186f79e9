// How deletes leave the cache that they were made in: for other caches, the fleet, or the end of a transaction.

import { currentTransaction, recentDeletes } from '../process/index.js'
import type { Rule, Subject } from '../rules/index.js'
import { attachedTier } from './attach.js'
import type { Delivery, SharedWrite } from './tier.js'

/** Hands a rule to the fleet or, inside a transaction, keeps it for the end. Gives how far it got. */
export function publishRule(rule: Rule, write?: SharedWrite): Promise<Delivery> | undefined {
  const transaction = write === undefined ? currentTransaction() : undefined
  if (transaction === undefined) return attachedTier()?.publish(rule, write)
  transaction.add(rule)
  return undefined
}

/** Whether the source may still be behind a delete of the subject, for a load that began at `beganAt`. */
export function isLagging(subject: Subject, beganAt: number, lag: number): boolean {
  if (recentDeletes.matchedSince(subject, beganAt - lag)) return true
  return attachedTier()?.wasDeleted?.(subject, Date.now() - beganAt + lag) ?? false
}
