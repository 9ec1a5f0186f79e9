import {
  callContext,
  currentTransaction,
  nextSerial,
  nextTurn,
  requireAsyncContext,
  type Transaction,
} from '../process/index.js'
import { type Indexed, type Rule, RuleIndex, RuleMerger, type Subject } from '../rules/index.js'
import { isInFleet, publishNow } from '../tier/fleet.js'
import { runThenDelete } from './scope.js'
import { warnIfStillOpen } from './unmanaged.js'

/** One call of `inTransaction`. Its deletes hold in this process at once, and are made again when it ends. */
class OpenTransaction implements Transaction {
  isOpen = true
  outer = currentTransaction()
  readonly since = nextSerial()
  private rules: RuleMerger | undefined = undefined
  /** These two only with a tier: all its rules, by which it judges the tier's values, and those yet to be sent. */
  private index: RuleIndex<Indexed> | undefined = undefined
  private unsent: RuleMerger | undefined = undefined
  private order = 0

  add(rule: Rule): void {
    this.rules ??= new RuleMerger()
    this.rules.add(rule)
    callContext.transactions.add(this)
    if (!isInFleet()) return
    this.index ??= new RuleIndex()
    this.index.add({ rule, order: ++this.order })
    if (this.unsent === undefined) nextTurn(() => this.send())
    this.unsent ??= new RuleMerger()
    this.unsent.add(rule)
  }

  covers(subject: Subject): boolean {
    return this.index?.covers(subject, 0) ?? false
  }

  /**
   * The fleet does not have to wait for the end, since the delete may be a stranger's that has nothing to do with it:
   * a pooled connection runs its callbacks in the async context in which it was opened.
   */
  private send(): void {
    for (const rule of this.unsent?.rules() ?? []) void publishNow(rule)
    this.unsent = undefined
  }

  /** Gives the deletes to make again. Work that it left running keeps it alive, so it lets go of them. */
  close(): Rule[] {
    const rules = this.rules?.rules() ?? []
    this.isOpen = false
    this.rules = this.index = this.unsent = undefined
    callContext.transactions.delete(this)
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
  return runThenDelete({ transaction }, transaction.since, fn, (outcome) => {
    if (outcome !== undefined) warnIfStillOpen(fn, outcome.result)
    return transaction.close()
  })
}
