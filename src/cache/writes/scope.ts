// The scope of a write, in which cached calls take the slow path and ask what the write may have changed.
import {
  closeScope,
  countSlowCalls,
  currentWrite,
  endWrite,
  hasAsyncContext,
  nextSerial,
  openScope,
  runInScope,
  type Scope,
  type Write,
} from '../process/index.js'
import { Matcher, type Rule } from '../rules/index.js'
import { isThenable } from '../values/index.js'
import { invalidateByRule, invalidateNow } from './invalidate.js'

/** Gives what to delete at the end of a write. `outcome` is absent if the write threw. */
export type Ending = (outcome: { readonly result: unknown } | undefined) => readonly Rule[]

/** Runs a method that may delete by `rules` at its end. Meanwhile, its own calls get no entry that they match. */
export function runInWrite<R>(rules: readonly Rule[], fn: () => R, ending: Ending): R | Promise<unknown> {
  const write: Write = {
    isOpen: true,
    outer: currentWrite(),
    matchers: rules.map((rule) => new Matcher(rule)),
    since: nextSerial(),
  }
  return runThenDelete({ write, loaded: undefined }, write.since, fn, (outcome) => {
    write.isOpen = false
    return ending(outcome)
  })
}

/** Runs a write that began at `since`, and then its deletes. A synchronous one stays so, and lets the fleet follow. */
export function runThenDelete<R>(
  scope: Scope,
  since: number,
  fn: () => R,
  ending: Ending,
): R | Promise<unknown> {
  const isScoped = hasAsyncContext()
  let pending: Promise<unknown> | undefined
  let outcome: { result: unknown } | undefined
  const succeed = <V>(result: V): V => {
    outcome = { result }
    return result
  }
  const end = (): unknown => {
    try {
      const rules = ending(outcome)
      return endWrite(since, () =>
        pending ? Promise.all(rules.map(invalidateByRule)) : rules.map(invalidateNow),
      )
    } finally {
      countSlowCalls(-1)
      if (isScoped) closeScope()
    }
  }
  countSlowCalls(1)
  if (isScoped) openScope()
  try {
    const given = runInScope(scope, () => {
      const returned = fn()
      if (!isThenable(returned)) return succeed(returned)
      // Inside the scope, since a lazy query starts its work only in `then`.
      pending = Promise.resolve(returned).then(succeed)
      return returned
    })
    return pending?.finally(end) ?? given
  } finally {
    if (pending === undefined) end()
  }
}
