import { currentTransaction } from '../process/index.js'
import type { Rule } from '../rules/index.js'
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
