import { runInTransaction } from '../cache/index.js'
import { badOption } from '../cache/options/index.js'
import { isDecoratorCall, type Member, type MemberDecorator, memberDecorator } from './member.js'
import type { AnyMember } from './options.js'
import { type AnyFunction, refuseGenerator } from './wrapping.js'

/** Runs a method as `inTransaction(fn)` does. Put it above a library's own `@Transactional`. */
export function inTransaction(value: unknown, context: { kind: 'method' }): void
/** Runs a method as `inTransaction(fn)` does. Put it above a library's own `@Transactional`. */
export function inTransaction(target: object, name: string | symbol, descriptor: PropertyDescriptor): void
/** Runs a method as `inTransaction(fn)` does. Put it above a library's own `@Transactional`. */
export function inTransaction<M = AnyMember>(): MemberDecorator<M>
/**
 * Goes around a database transaction, and gives `fn`'s result. Inside, cached calls run uncached. Deletes
 * made inside are made again when the outermost call ends, by commit or by throw, before its caller goes on.
 */
export function inTransaction<R>(fn: () => R): R extends PromiseLike<infer V> ? Promise<V> : R
export function inTransaction(...given: unknown[]): unknown {
  const decorator = memberDecorator('@inTransaction', wrap)
  if (given.length === 0) return decorator
  if (isDecoratorCall(given)) return decorator(...given)
  const [fn] = given
  if (typeof fn === 'function') return runInTransaction(fn as () => unknown)
  const expected = 'a function that starts the transaction, as in () => db.transaction(work)'
  throw badOption('inTransaction', 'the argument', expected, fn)
}

function wrap({ fn, label }: Member): AnyFunction {
  refuseGenerator(
    `@inTransaction on ${label}`,
    fn,
    'returns before its work is done. Make it an async method',
  )
  return function transactional(...args) {
    return runInTransaction(() => fn.apply(this, args))
  }
}
