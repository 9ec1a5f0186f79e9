// The scope of a write, in which cached calls take the slow path and ask what the write may have changed.
import {
  closeScope,
  countSlowCalls,
  currentWrite,
  hasAsyncContext,
  nextSerial,
  openScope,
  runInScope,
  type Scope,
  type Write,
} from '../process/index.js'
import { Matcher, type Rule } from '../rules/index.js'
import { isThenable } from '../values/index.js'

/** Runs a method that may delete by `rules` at its end. Meanwhile, its own calls get no entry that they match. */
export function runInWrite<R>(rules: readonly Rule[], fn: () => R): R | Promise<unknown> {
  if (!hasAsyncContext()) return fn()
  const write: Write = {
    isOpen: true,
    outer: currentWrite(),
    matchers: rules.map((rule) => new Matcher(rule)),
    since: nextSerial(),
  }
  return runUntilEnd({ write, loaded: undefined }, fn, () => {
    write.isOpen = false
  })
}

/** `onEnd` gets `fn`'s result, or `null` if it threw. It may give a promise if `fn` did. */
export function runUntilEnd<R>(
  scope: Scope,
  fn: () => R,
  onEnd: (isAsync: boolean, result: unknown) => unknown,
): R | Promise<unknown> {
  let pending: Promise<unknown> | undefined
  let result: unknown = null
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
