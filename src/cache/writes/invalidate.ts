import { applyRule, atOnce, Deletion } from '../process/index.js'
import { type Rule, type Selector, toRule } from '../rules/index.js'
import { publishRule } from '../tier/fleet.js'

/** What a delete did. */
export interface InvalidateResult {
  /** How many entries went from this process's memory. */
  deleted: number
  /** With a tier: how many processes, this one included, have applied the delete, and how many have not. */
  processes?: { confirmed: number; pending: number }
  /** Only when the tier did not take the delete. It holds in this process, and is retried. */
  published?: false
}

/**
 * Deletes from every decorated method and named cache, and with a tier from every process. Once it has
 * resolved, no new call gets a matching value whose load began before. Inside `inTransaction`, it does
 * not wait for the fleet, and is made again when that ends.
 */
export async function invalidate(selector: Selector): Promise<InvalidateResult> {
  return invalidateByRule(toRule('invalidate', selector))
}

/** For a caller that cannot wait: finishes in this process, and lets the fleet follow. */
export function invalidateNow(rule: Rule): void {
  void publishRule(rule)
  atOnce(new Deletion(rule).steps())
}

export async function invalidateByRule(rule: Rule): Promise<InvalidateResult> {
  const [deleted, delivery] = await Promise.all([applyRule(rule), publishRule(rule)])
  if (delivery === undefined) return { deleted }
  const processes = { confirmed: delivery.confirmed, pending: delivery.pending }
  return delivery.published ? { deleted, processes } : { deleted, processes, published: false }
}
