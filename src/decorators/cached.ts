import type { Ttl } from '../cache/options/index.js'
import { isObject, prototypeChain } from '../cache/values/index.js'
import { CachedFunction } from './cached-function.js'
import { clearOn } from './clear-on.js'
import { mergeOptions, toDeclaration } from './declaration.js'
import { addToDirectory, cachedFunctionsOf } from './directory.js'
import { isOwnId } from './keys/keys.js'
import { isDecoratorCall, labelOf, type Member, type MemberDecorator, memberDecorator } from './member.js'
import type { AnyMember, ArgumentsOf, CachedOptions, ValueOf } from './options.js'
import { noteClass, noteDecoration } from './shared-name.js'
import type { AnyFunction } from './wrapping.js'

type Value<T, M> = unknown extends T ? ValueOf<M> : T

/**
 * Caches a method, static method or getter: one load for each list of arguments, however many callers
 * wait. `T` is the cached value, which need not be given.
 */
export function cached<T = unknown, M = AnyMember>(
  options?: NoInfer<CachedOptions<Value<T, M>, ArgumentsOf<M>>>,
): MemberDecorator<M>
/** Caches a method, static method or getter for `ttl`: milliseconds, or text such as `'30s'`. */
export function cached<T = unknown, M = AnyMember>(
  ttl: NoInfer<Ttl<Value<T, M>>> | undefined,
  options?: NoInfer<Omit<CachedOptions<Value<T, M>, ArgumentsOf<M>>, 'ttl'>>,
): MemberDecorator<M>
/** Caches a method, static method or getter for 5 minutes, or as the plugin's `defaults` say. */
export function cached(value: unknown, context: { kind: 'method' | 'getter' }): void
/** Caches a method, static method or getter for 5 minutes, or as the plugin's `defaults` say. */
export function cached(target: object, name: string | symbol, descriptor: PropertyDescriptor): void
export function cached(...given: unknown[]): unknown {
  const isBare = given.length === 3 || isDecoratorCall(given)
  const options = isBare ? {} : mergeOptions('@cached', given[0], given[1])
  const decorator: AnyFunction = memberDecorator('@cached', (member) => wrap(member, options, decorator))
  return isBare ? decorator(...given) : decorator
}

function wrap(member: Member, options: CachedOptions, decorator: AnyFunction): AnyFunction {
  const { name, fn } = member
  const declaration = toDeclaration(member.label, fn, options)
  noteDecoration(member, declaration, decorator)
  const holders = new WeakSet<object>()
  let cachedFunction: CachedFunction | undefined

  const adopt = (holder: object): CachedFunction => {
    if (cachedFunction === undefined) {
      const home = declaringHolder(holder, name, wrapper)
      cachedFunction = new CachedFunction(fn, declaration, labelOf(home, name), home, 'method')
      noteClass(cachedFunction, home)
      const hook = declaration.clearOn
      // Experimental decorators never see a subclass that overrides the hook, and none sees a field.
      if (hook !== undefined) {
        cachedFunction.onNewOwner = (self) =>
          adopt(isObject(self) && Object.hasOwn(self, hook) && !Object.isFrozen(self) ? self : holderOf(self))
      }
    }
    if (!holders.has(holder)) {
      holders.add(holder)
      noteClass(cachedFunction, holder)
      if (!cachedFunctionsOf(holder, name).includes(cachedFunction))
        addToDirectory(holder, name, cachedFunction)
      if (declaration.clearOn !== undefined) clearOn(holder, declaration.clearOn, cachedFunction)
    }
    return cachedFunction
  }

  function wrapper(this: unknown, ...args: unknown[]): unknown {
    // Under standard decorators a call can come before any constructor has run, as after `Object.create`.
    const cached = cachedFunction ?? adopt(holderOf(this))
    return args.length === 1 && isOwnId(args[0])
      ? cached.callWithId(this, args[0])
      : cached.call(this, ...args)
  }

  member.onHolder(adopt)
  return wrapper
}

function holderOf(self: unknown): object {
  return typeof self === 'function' ? self : (isObject(self) && Object.getPrototypeOf(self)) || {}
}

/** Of `holder` and its ancestors, the one whose class declares the member. */
function declaringHolder(holder: object, name: string | symbol, wrapper: AnyFunction): object {
  const having = [...prototypeChain(holder)].filter((each) => Object.hasOwn(each, name))
  const exact = having.find((each) => {
    const descriptor = Object.getOwnPropertyDescriptor(each, name)
    return (descriptor?.get ?? descriptor?.value) === wrapper
  })
  return exact ?? having[0] ?? holder
}
