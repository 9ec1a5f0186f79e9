import { invalidateByRule, invalidateNow } from '../cache/index.js'
import { CacheConfigError } from '../cache/options/index.js'
import { type Selector, toRule } from '../cache/rules/index.js'
import { isThenable } from '../cache/values/index.js'
import type { ArgumentsOf } from './cached.js'
import { decorate, isDecoratorCall, type Member, type MemberDecorator } from './member.js'
import type { AnyMember } from './options.js'
import { type AnyFunction, copyMetadata, isAsync, isGenerator } from './wrapping.js'

/**
 * Deletes what a writing method outdates, once the method has ended and before its caller goes on. It does
 * so after a throw too, since the write may have happened. A function is asked for the selector before the
 * method runs, so a write whose delete cannot be named does not take place.
 */
export function invalidates<M = AnyMember>(
  selector: Selector | NoInfer<(...args: ArgumentsOf<M>) => Selector>,
): MemberDecorator<M>
export function invalidates(...given: unknown[]): unknown {
  if (isDecoratorCall(given)) {
    throw new CacheConfigError("@invalidates needs a selector, as in @invalidates({ prefix: 'user:' })")
  }
  const selector = given[0] as Selector | ((...args: unknown[]) => Selector)
  return (...args: unknown[]) => decorate('@invalidates', args, (member) => wrap(member, selector))
}

function wrap({ fn, label }: Member, selector: Selector | ((...args: unknown[]) => Selector)): AnyFunction {
  const owner = `@invalidates on ${label}`
  if (isGenerator(fn))
    throw new CacheConfigError(`${owner}: a generator has no known end. Call invalidate() in it`)
  const fixed = typeof selector === 'function' ? undefined : toRule(owner, selector)

  function write(this: unknown, ...args: unknown[]): unknown {
    const rule = fixed ?? toRule(owner, (selector as AnyFunction).apply(this, args) as Selector)
    let result: unknown
    try {
      result = fn.apply(this, args)
    } finally {
      if (!isThenable(result)) invalidateNow(rule)
    }
    return isThenable(result) ? Promise.resolve(result).finally(() => invalidateByRule(rule)) : result
  }

  async function writeAsync(this: unknown, ...args: unknown[]): Promise<unknown> {
    return write.apply(this, args)
  }

  return copyMetadata(isAsync(fn) ? writeAsync : write, fn)
}
