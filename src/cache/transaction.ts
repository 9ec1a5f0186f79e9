import { invalidateByRule, invalidateNow } from './invalidate.js'
import {
  callContext,
  closeScope,
  countSlowCalls,
  currentTransaction,
  currentWrite,
  endWrite,
  hasAsyncContext,
  nextSerial,
  nextTurn,
  openScope,
  report,
  requireAsyncContext,
  runInScope,
  type Scope,
  type Transaction,
  type Write,
} from './process/index.js'
import { type Indexed, Matcher, type Rule, RuleIndex, RuleMerger, type Subject } from './rules/index.js'
import { isInFleet, publishNow } from './tier/fleet.js'
import { isThenable } from './values/index.js'

/** The result of a function that threw. */
const FAILED = null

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
  return runUntilEnd({ transaction }, fn, (isAsync, result) => {
    warnIfStillOpen(fn, result)
    const rules = transaction.close()
    return endWrite(transaction.since, () =>
      isAsync ? Promise.all(rules.map(invalidateByRule)) : rules.map(invalidateNow),
    )
  })
}

/** Runs a method that will delete by `rule` at its end. Meanwhile, its own calls get no entry that the rule matches. */
export function runInWrite<R>(rule: Rule | undefined, fn: () => R): R | Promise<unknown> {
  if (!hasAsyncContext()) return fn()
  const write: Write = {
    isOpen: true,
    outer: currentWrite(),
    matcher: rule && new Matcher(rule),
    since: nextSerial(),
  }
  return runUntilEnd({ write }, fn, () => {
    write.isOpen = false
  })
}

/** Runs `fn` in a scope in which calls take the slow path. `onEnd` may give a promise if `fn` did. */
function runUntilEnd<R>(
  scope: Scope,
  fn: () => R,
  onEnd: (isAsync: boolean, result: unknown) => unknown,
): R | Promise<unknown> {
  let pending: Promise<unknown> | undefined
  let result: unknown = FAILED
  const end = (): unknown => {
    try {
      return onEnd(pending !== undefined, result)
    } finally {
      countSlowCalls(-1)
      closeScope()
    }
  }
  countSlowCalls(1)
  openScope()
  try {
    const given = runInScope(scope, () => {
      const returned = fn()
      // Inside the scope, since a lazy query starts its work only in `then`.
      if (isThenable(returned)) pending = Promise.resolve(returned).then((value) => (result = value))
      else result = returned
      return returned
    })
    return pending?.finally(end) ?? given
  } finally {
    if (pending === undefined) end()
  }
}

/** How the calls read that open a transaction and give nothing back, as TypeORM's and MikroORM's do. */
const OPENS = /\b(startTransaction|beginTransaction)\(|\.begin\(\)|\(\s*['"`](begin|start transaction)\b/i
let hasWarned = false

/** Warns, once, of a function that opened a transaction and left the commit to its caller. */
function warnIfStillOpen(fn: () => unknown, result: unknown): void {
  if (hasWarned || result === FAILED) return
  const { commit, rollback, command, finished } = Object(result) as Record<string, unknown>
  const isHandle = typeof commit === 'function' && typeof rollback === 'function' && !finished
  const code = Function.prototype.toString.call(fn)
  if (!isHandle && command !== 'BEGIN' && command !== 'START' && !(OPENS.test(code) && !/commit/i.test(code)))
    return
  hasWarned = true
  const message =
    'inTransaction: its function only opened a transaction, so deletes are not made again after the commit, and old ' +
    'rows can be cached. The wrapper must last until the commit: inTransaction(() => db.transaction(work)).'
  report({ level: 'warn', message })
}
