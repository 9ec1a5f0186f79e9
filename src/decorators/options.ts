import type { CommonOptions, CorrectnessOptions, Duration } from '../cache/options/index.js'

// biome-ignore lint/suspicious/noExplicitAny: a decorator has to fit methods with any parameters
export type AnyArguments = any[]

// biome-ignore lint/suspicious/noExplicitAny: stands for a member or class that the compiler does not infer
export type AnyMember = any

/** The parameters of a method; none for a getter. */
export type ArgumentsOf<M> = 0 extends 1 & M
  ? AnyArguments
  : [M] extends [(...args: infer A) => unknown]
    ? A
    : []

/** What a method or getter gives. */
export type ResultOf<M> = [M] extends [(...args: never) => infer R] ? R : M

/** What a method's promise resolves to, or what the method or getter gives. */
export type ValueOf<M> = Awaited<ResultOf<M>>

/** What `key` may return. An object or a symbol goes by identity, and is held weakly. */
export type CustomKey = string | number | bigint | boolean | symbol | object

/** What a `debug` function gets. */
export interface DebugEvent {
  /** The cache's name. */
  cache: string
  /** What happened to the entry. */
  event: 'hit' | 'miss' | 'set' | 'evict' | 'expire' | 'delete'
  /** The entry's key, such as `user:42`. */
  key: string
}

/** Options of `@cached` and `memoize`, for a function that takes `A` and gives `T`, or a promise of it. */
export type CachedOptions<T = unknown, A extends unknown[] = AnyArguments> = CommonOptions<T> &
  CorrectnessOptions<A> & {
    /** How keys start, in place of `Class.method`: `'user'` gives `user:42`. */
    prefix?: string
    /** What identifies a call, in place of all its arguments. Without `prefix`, it is the whole key. */
    key?: (this: AnyMember, ...args: A) => CustomKey
    /** `key` as `@humanspeak/memory-cache` has it: the arguments come as one array. */
    keyGenerator?: (args: AnyArguments) => string
    /** Show a hash of the arguments in keys, and not the arguments themselves. Default `false`. */
    hashKeys?: boolean
    /** `'instance'` (default): each object has its own entries, freed with it. `'class'`: they share them. */
    scope?: 'instance' | 'class'
    /** How object arguments are compared: by `'value'` (default), or by `'identity'`, held weakly. */
    compare?: 'value' | 'identity'
    /** Whether to store a result. The caller gets it either way. */
    cacheIf?: (value: T, ...args: A) => boolean
    /** Tags to store a result under, fixed or computed. */
    tags?: readonly string[] | ((value: T, ...args: A) => readonly string[])
    /** If a reload is equal to the value that it replaces, the previous reference is kept. */
    equals?: (previous: T, next: T) => boolean
    /** Drop all entries after this long with no call. Default 0: never. */
    idleTimeout?: Duration
    /** A method, such as `'ngOnDestroy'`, whose call drops the instance's entries. */
    clearOn?: string | symbol
    /** Report each hit, miss, store and removal: to the console, under a label, or to a function. */
    debug?: boolean | string | ((event: DebugEvent) => void)
  }

/** `CachedOptions`, under the name that `@humanspeak/memory-cache` has for it. */
export type CachedDecoratorOptions<T = unknown> = CachedOptions<T>
