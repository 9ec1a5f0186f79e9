// The one place that knows the two ways in which compilers call a decorator.
import { CacheConfigError } from '../cache/options/index.js'
import type { AnyFunction } from './wrapping.js'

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
  return typeof second === 'object' && second !== null && 'addInitializer' in second
}

/** Replaces a member with what `wrap` makes of it, and gives what the compiler expects back. */
export function decorate(
  decorator: string,
  args: readonly unknown[],
  wrap: (member: Member) => AnyFunction,
): unknown {
  const [first, second, third] = args
  const refuse = (name: unknown): never => {
    throw new CacheConfigError(`${decorator} goes on a method or a getter, and ${String(name)} is neither`)
  }
  if (typeof second === 'object' && second !== null) {
    const context = second as DecoratorContext
    if (context.kind !== 'method' && context.kind !== 'getter') return refuse(context.name)
    return wrap({
      name: context.name,
      fn: first as AnyFunction,
      label: String(context.name),
      onHolder: (callback) =>
        context.addInitializer(function (this: unknown) {
          callback(context.static ? this : Object.getPrototypeOf(this))
        }),
    })
  }
  const name = second as string | symbol
  const descriptor = third as PropertyDescriptor | undefined
  const slot = descriptor?.get === undefined ? 'value' : 'get'
  if (typeof descriptor?.[slot] !== 'function') return refuse(name ?? className(first as object))
  descriptor[slot] = wrap({
    name,
    fn: descriptor[slot],
    label: labelOf(first as object, name),
    onHolder: (callback) => callback(first as object),
  })
  return descriptor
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

/** An object and then its prototypes, nearest first. */
export function* prototypeChain(object: object): Generator<object, void, void> {
  for (let next: object | null = object; next !== null; next = Object.getPrototypeOf(next)) yield next
}
