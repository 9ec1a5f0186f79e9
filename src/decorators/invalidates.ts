import { invalidateByRule, invalidateNow, runInWrite } from '../cache/index.js'
import { badOption, CacheConfigError } from '../cache/options/index.js'
import { endWrite, nextSerial, report } from '../cache/process/index.js'
import { type Rule, type Selector, toRule } from '../cache/rules/index.js'
import { isColdObservable, isObject, isThenable } from '../cache/values/index.js'
import type { ArgumentsOf, ValueOf } from './cached.js'
import { cachedFunctionsOf } from './directory.js'
import { decorate, isDecoratorCall, type Member, type MemberDecorator } from './member.js'
import type { AnyMember } from './options.js'
import { type AnyFunction, copyMetadata, isAsync, isGenerator } from './wrapping.js'

function invalidatesByArguments(given: unknown[]): unknown {
  const selector = checkGiven('@invalidates', given)
  return (...args: unknown[]) =>
    decorate('@invalidates', args, (member) => {
      const owner = `@invalidates on ${member.label}`
      const fixed = typeof selector === 'function' ? undefined : toRule(owner, selector)
      return wrap(member, owner, (self, args) => {
        const rule = fixed ?? toRule(owner, (selector as AnyFunction).apply(self, args) as Selector)
        return { onSuccess: () => rule, onFailure: rule }
      })
    })
}

const after = <M = AnyMember>(
  selector: NoInfer<(result: ValueOf<M>, ...args: ArgumentsOf<M>) => Selector>,
  ...more: never[]
): MemberDecorator<M> => {
  if (typeof checkGiven('@invalidates.after', [selector, ...more]) !== 'function') {
    throw badOption('@invalidates.after', 'the selector', 'a function of the result', selector)
  }
  const decorator = (...args: unknown[]): unknown =>
    decorate('@invalidates.after', args, (member) => {
      const owner = `@invalidates.after on ${member.label}`
      return wrap(member, owner, (self, args) => ({
        onSuccess: (result) =>
          toRule(owner, (selector as AnyFunction).call(self, result, ...args) as Selector),
      }))
    })
  return decorator as MemberDecorator<M>
}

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
    return invalidatesByArguments(given) as MemberDecorator<M>
  },
  {
    /**
     * Like `@invalidates`, for what only the method's result can name, such as the id of a new row. If the method
     * throws, nothing is deleted.
     */
    after,
  },
)

/** What one call deletes, by how it ends. */
interface Deletes {
  readonly onSuccess: (result: unknown) => Rule
  readonly onFailure?: Rule
}

/** Until the result names what to delete, the method is taken to outdate all that its own object has cached. */
function ownCaches(self: unknown): Rule[] {
  return isObject(self) ? cachedFunctionsOf(self).map(({ settings }) => ({ cache: settings.name })) : []
}

function checkGiven(decorator: string, given: readonly unknown[]): Selector | AnyFunction {
  if (!isDecoratorCall(given)) return given[0] as Selector | AnyFunction
  throw new CacheConfigError(`${decorator} needs a selector, as in ${decorator}(() => ({ prefix: 'user:' }))`)
}

function wrap(
  { fn, label }: Member,
  owner: string,
  deletesOf: (self: unknown, args: unknown[]) => Deletes,
): AnyFunction {
  if (isGenerator(fn))
    throw new CacheConfigError(
      `${owner}: a generator returns before its work is done, so the delete would come too early. Call invalidate() in it`,
    )
  let warned = false
  const warnIfObservable = (result: unknown): void => {
    if (warned || !isColdObservable(result)) return
    warned = true
    const message = `${owner}: it returns an Observable, so the delete comes before the write. Return lastValueFrom() of it.`
    report({ level: 'warn', cache: label, message })
  }

  function write(this: unknown, ...args: unknown[]): unknown {
    const { onSuccess, onFailure } = deletesOf(this, args)
    const since = nextSerial()
    const now = (rule: Rule): void => endWrite(since, () => invalidateNow(rule))
    const everywhere = (rule: Rule): Promise<unknown> => endWrite(since, () => invalidateByRule(rule))
    let result: unknown
    try {
      result = runInWrite(onFailure ? [onFailure] : ownCaches(this), () => fn.apply(this, args))
    } catch (error) {
      if (onFailure !== undefined) now(onFailure)
      throw error
    }
    if (!isThenable(result)) {
      warnIfObservable(result)
      now(onSuccess(result))
      return result
    }
    return Promise.resolve(result).then(
      async (value) => {
        warnIfObservable(value)
        await everywhere(onSuccess(value))
        return value
      },
      async (error) => {
        if (onFailure !== undefined) await everywhere(onFailure)
        throw error
      },
    )
  }

  async function writeAsync(this: unknown, ...args: unknown[]): Promise<unknown> {
    return write.apply(this, args)
  }

  return copyMetadata(isAsync(fn) ? writeAsync : write, fn)
}
