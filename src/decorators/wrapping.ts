import { CacheConfigError } from '../cache/options/index.js'
import { processWide } from '../cache/process/index.js'

export type AnyFunction = (this: unknown, ...args: unknown[]) => unknown

interface MetadataApi {
  getOwnMetadataKeys?(target: object): unknown[]
  getOwnMetadata(key: unknown, target: object): unknown
  defineMetadata(key: unknown, value: unknown, target: object): void
}

const originals = processWide('originals', () => new WeakMap<object, AnyFunction>())

const tagOf = (fn: AnyFunction): string => String(Reflect.get(fn, Symbol.toStringTag))

/** Whether `fn` is declared `async`, or is one of our wrappers around such a function. */
export function isAsync(fn: AnyFunction): boolean {
  const original = originals.get(fn)
  return original === undefined ? tagOf(fn) === 'AsyncFunction' : isAsync(original)
}

/** Throws for a generator function. `why` goes on from "a generator", and ends with the remedy. */
export function refuseGenerator(owner: string, fn: AnyFunction, why: string): void {
  if (tagOf(fn).endsWith('GeneratorFunction')) throw new CacheConfigError(`${owner}: a generator ${why}`)
}

/** Gives `wrapper` the name, length, properties and `reflect-metadata` entries of `original`. */
export function copyMetadata(wrapper: AnyFunction, original: AnyFunction): AnyFunction {
  originals.set(wrapper, original)
  for (const property of Reflect.ownKeys(original)) {
    if (property === 'prototype' || property === 'arguments' || property === 'caller') continue
    Object.defineProperty(wrapper, property, Object.getOwnPropertyDescriptor(original, property) ?? {})
  }
  const reflect = Reflect as unknown as MetadataApi
  for (const key of reflect.getOwnMetadataKeys?.(original) ?? []) {
    reflect.defineMetadata(key, reflect.getOwnMetadata(key, original), wrapper)
  }
  return wrapper
}
