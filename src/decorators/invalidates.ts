import { runInWrite } from '../cache/index.js'
import { badOption, CacheConfigError } from '../cache/options/index.js'
import { report } from '../cache/process/index.js'
import { type Rule, type Selector, toRule } from '../cache/rules/index.js'
import { isColdObservable, isObject } from '../cache/values/index.js'
import { cachedFunctionsOf } from './directory.js'
import { isDecoratorCall, type MemberDecorator, memberDecorator } from './member.js'
import type { AnyMember, ArgumentsOf, ValueOf } from './options.js'
import { type AnyFunction, isAsync, refuseGenerator } from './wrapping.js'

const GENERATOR =
  'returns before its work is done, so the delete would come too early. Call invalidate() in it'
const OBSERVABLE =
  'the method returns an Observable, so the delete comes before the write. Return lastValueFrom(observable).'

/**
 * Deletes what a writing method outdates, once the method has ended and before its caller goes on. It does
 * so after a throw too, since the write may have happened. A function is asked for the selector before the
 * method runs, so a write whose delete cannot be named does not take place. The method's own cached calls get no
 * entry that the selector matches, so it can return what it has written.
 */
export const invalidates = Object.assign(
  function invalidates<M = AnyMember>(
    ...given: [selector: Selector | NoInfer<(...args: ArgumentsOf<M>) => Selector>]
  ): MemberDecorator<M> {
    return deleting('@invalidates', given)
  },
  {
    /**
     * Like `@invalidates`, for what only the method's result can name, such as the id of a new row. If the method
     * throws, nothing is deleted.
     */
    after: <M = AnyMember>(
      selector: NoInfer<(result: ValueOf<M>, ...args: ArgumentsOf<M>) => Selector>,
      ...more: never[]
    ): MemberDecorator<M> => deleting('@invalidates.after', [selector, ...more]),
  },
)

function deleting<M>(title: '@invalidates' | '@invalidates.after', given: unknown[]): MemberDecorator<M> {
  const selector = given[0] as Selector | AnyFunction
  const needsResult = title === '@invalidates.after'
  if (isDecoratorCall(given))
    throw new CacheConfigError(`${title} needs a selector, as in ${title}(() => ({ prefix: 'user:' }))`)
  if (needsResult && typeof selector !== 'function')
    throw badOption(title, 'the selector', 'a function of the result', selector)

  return memberDecorator(title, ({ fn, label }) => {
    const owner = `${title} on ${label}`
    refuseGenerator(owner, fn, GENERATOR)
    const fixed = typeof selector === 'function' ? undefined : toRule(owner, selector)
    const ruleFor = (self: unknown, args: unknown[]): Rule =>
      fixed ?? toRule(owner, (selector as AnyFunction).apply(self, args) as Selector)
    let hasWarned = false

    function write(this: unknown, ...args: unknown[]): unknown {
      const rules = needsResult ? ownCaches(this) : [ruleFor(this, args)]
      const run = (): unknown => fn.apply(this, args)
      return runInWrite(rules, run, (outcome) => {
        if (!hasWarned && isColdObservable(outcome?.result)) {
          hasWarned = true
          report({ level: 'warn', cache: label, message: `${owner}: ${OBSERVABLE}` })
        }
        if (!needsResult) return rules
        return outcome === undefined ? [] : [ruleFor(this, [outcome.result, ...args])]
      })
    }

    /** It rejects, and does not throw, if the selector fails. */
    async function writeAsync(this: unknown, ...args: unknown[]): Promise<unknown> {
      return write.apply(this, args)
    }

    return isAsync(fn) ? writeAsync : write
  }) as MemberDecorator<M>
}

/** Until the result names what to delete, the method is taken to outdate all that its own object has cached. */
function ownCaches(self: unknown): Rule[] {
  return isObject(self) ? cachedFunctionsOf(self).map(({ settings }) => ({ cache: settings.name })) : []
}
