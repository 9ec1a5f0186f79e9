import { invalidateByRule, invalidateNow } from './invalidate.js'
import {
  callContext,
  closeScope,
  countSlowCalls,
  currentTransaction,
  openScope,
  requireAsyncContext,
  runInScope,
  type Transaction,
} from './process/index.js'
import { type Indexed, type Rule, RuleIndex, RuleMerger, type Subject } from './rules/index.js'
import { isInFleet } from './tier/fleet.js'
import { isThenable } from './values/index.js'

/** One call of `inTransaction`. Its deletes hold in this process at once, and are made again when it ends. */
class OpenTransaction implements Transaction {
  isOpen = true
  outer = currentTransaction()
  private rules: RuleMerger | undefined = undefined
  /** Only with a tier, whose values it has to judge. */
  private index: RuleIndex<Indexed> | undefined = undefined
  private order = 0

  add(rule: Rule): void {
    this.rules ??= new RuleMerger()
    this.rules.add(rule)
    callContext.transactions.add(this)
    if (!isInFleet()) return
    this.index ??= new RuleIndex()
    this.index.add({ rule, order: ++this.order })
  }

  covers(subject: Subject): boolean {
    return this.index?.covers(subject, 0) ?? false
  }

  /** Gives the deletes to make again. Work that it left running keeps it alive, so it lets go of them. */
  close(): Rule[] {
    const rules = this.rules?.rules() ?? []
    this.isOpen = false
    this.rules = this.index = undefined
    callContext.transactions.delete(this)
    countSlowCalls(-1)
    closeScope()
    // Otherwise jobs that each start the next would form a chain without end.
    this.outer = currentTransaction(this)
    const { outer } = this
    if (outer === undefined) return rules
    for (const rule of rules) outer.add(rule)
    return []
  }
}

/** Runs `fn` as a transaction. A synchronous one stays synchronous, and lets the fleet follow. */
export function runInTransaction<R>(fn: () => R): R | Promise<unknown> {
  requireAsyncContext('inTransaction', 'a transaction')
  const transaction = new OpenTransaction()
  let pending: Promise<unknown> | undefined
  countSlowCalls(1)
  openScope()
  try {
    const result = runInScope({ transaction }, () => {
      const given = fn()
      // Inside the scope, since a lazy query starts its work only in `then`.
      if (isThenable(given)) pending = Promise.resolve(given)
      return given
    })
    return pending?.finally(() => Promise.all(transaction.close().map(invalidateByRule))) ?? result
  } finally {
    if (pending === undefined) for (const rule of transaction.close()) invalidateNow(rule)
  }
}
