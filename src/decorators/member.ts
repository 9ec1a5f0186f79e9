// The one place that knows the two ways in which compilers call a decorator.
import { CacheConfigError } from '../cache/options/index.js'
import { isObject } from '../cache/values/index.js'
import { type AnyFunction, copyMetadata } from './wrapping.js'

/** A method or getter that is being decorated. */
export interface Member {
  readonly name: string | symbol
  readonly fn: AnyFunction
  /** `Class.method`, or just `method` while the class is unknown. */
  readonly label: string
  /**
   * Calls back with the object that has the member: a prototype, or the class if it is static. A standard
   * decorator learns of it only as each instance is made, and then it may be a subclass's prototype.
   */
  onHolder(callback: (holder: object) => void): void
}

/** A decorator that works under both standard decorators and `experimentalDecorators`, for a member of type `M`. */
export interface MemberDecorator<M> {
  (value: unknown, context: { kind: 'method' | 'getter'; access: { get(object: never): M } }): void
  (target: object, name: string | symbol, descriptor: TypedPropertyDescriptor<M>): TypedPropertyDescriptor<M>
}

/** Whether these are the arguments that a compiler gives to a decorator. */
export function isDecoratorCall([, second, third]: readonly unknown[]): boolean {
  if (typeof second === 'string' || typeof second === 'symbol') return third !== undefined
  return isObject(second) && 'addInitializer' in second
}

/** The decorator called `title`. It replaces a member with what `wrap` makes of it, under the same name and metadata. */
export function memberDecorator(title: string, wrap: (member: Member) => AnyFunction): AnyFunction {
  const replace = (member: Member): AnyFunction => copyMetadata(wrap(member), member.fn)
  const refuse = (name: unknown): never => {
    throw new CacheConfigError(
      `${title} goes on a method or a getter, and ${String(name)} is neither. Move it to a method`,
    )
  }
  function standard(fn: AnyFunction, context: DecoratorContext): AnyFunction {
    if (context.kind !== 'method' && context.kind !== 'getter') return refuse(context.name)
    const onHolder: Member['onHolder'] = (callback) =>
      context.addInitializer(function (this: unknown) {
        callback(context.static ? this : Object.getPrototypeOf(this))
      })
    return replace({ name: context.name, fn, label: String(context.name), onHolder })
  }
  function experimental(holder: object, name: string | symbol, descriptor?: PropertyDescriptor): unknown {
    const slot = descriptor?.get === undefined ? 'value' : 'get'
    if (typeof descriptor?.[slot] !== 'function') return refuse(name ?? className(holder))
    const onHolder: Member['onHolder'] = (callback) => callback(holder)
    descriptor[slot] = replace({ name, fn: descriptor[slot], label: labelOf(holder, name), onHolder })
    return descriptor
  }
  return (...args) => Reflect.apply(isObject(args[1]) ? standard : experimental, undefined, args)
}

/** The name of a class, or of the class that a prototype belongs to. */
export function className(holder: object): string {
  const name: unknown = typeof holder === 'function' ? holder.name : holder.constructor?.name
  return typeof name === 'string' && name !== '' ? name : 'anonymous'
}

/** `Class.method`. */
export function labelOf(holder: object, name: PropertyKey): string {
  return `${className(holder)}.${String(name)}`
}
