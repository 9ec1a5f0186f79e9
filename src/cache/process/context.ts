// What a call is made inside of: a transaction, a load, a check. It is carried by one AsyncLocalStorage for
// all copies of the package, which exists only once it is needed and is enabled only while a scope is open.
import { badOption, CacheConfigError } from '../options/index.js'
import type { Dependency, Matcher, Rule, Subject } from '../rules/index.js'
import { processWide } from './registry.js'

/** The deletes of one `inTransaction` call. */
export interface Transaction {
  isOpen: boolean
  readonly outer: Transaction | undefined
  add(rule: Rule): void
  /** Whether one of its deletes matches. */
  covers(subject: Subject): boolean
  /** When it began, as `registry.serial` counts. */
  readonly since?: number
}

/** One call of an `@invalidates` method. */
export interface Write {
  isOpen: boolean
  readonly outer: Write | undefined
  /** What it will delete at its end, or may. */
  readonly matchers: readonly Matcher[]
  readonly since: number
}

/** A load that takes note of the cached calls that its loader makes. Other copies' loads call these members. */
export interface Reader {
  /** False once the load has ended. */
  readonly isOpen: boolean
  /** The loads that wait for this one. */
  readonly waiters: ReadonlySet<Reader>
  note(dependency: Dependency): void
  /** What it read was deleted at this moment of `registry.serial`. */
  outdate(at: number): void
  /** What it read may be behind a write, so its result must not be stored. */
  markLagging(): void
}

export interface Scope {
  readonly transaction?: Transaction | undefined
  readonly write?: Write | undefined
  /** The answers, by cache and id, under a call that loads for itself because of that write. */
  readonly loaded?: Map<object, Map<unknown, unknown>> | undefined
  /** Usually one load; a batch's loader serves several. */
  readonly readers?: readonly Reader[] | undefined
  /** Set inside a check of `verify`. */
  readonly checking?: boolean | undefined
}

interface Storage {
  run<R>(scope: Scope, fn: () => R): R
  getStore(): Scope | undefined
  disable(): void
}

/** Earlier releases in the same process read these fields, so they keep their names. Use the functions below. */
interface Context {
  /** Open transactions and writes, and 1 if the process's options ask something of each call. */
  reasonsToAdmit: number
  /** Open scopes, and loaders on the stack. */
  reasonsToNote: number
  openScopes: number
  storage: Storage | undefined
  /** The name of the cache whose loader is on the stack. */
  caller: string | undefined
  /** Those that are open and have deleted something. */
  readonly transactions: Set<Transaction>
}

export const callContext: Context = processWide<Context>('context', () => ({
  reasonsToAdmit: 0,
  reasonsToNote: 0,
  openScopes: 0,
  storage: undefined,
  caller: undefined,
  transactions: new Set(),
}))

/** Whether anything in the process may make a call take the slow path: an open transaction or write, or an option. */
export function hasSlowCalls(): boolean {
  return callContext.reasonsToAdmit !== 0
}

/** Counts one more cause for `hasSlowCalls`, or with -1 one fewer. */
export function countSlowCalls(change: number): void {
  callContext.reasonsToAdmit += change
}

// Asked of the runtime and not imported, so that the core still bundles for a browser.
const asyncHooks = (): typeof import('node:async_hooks') | undefined =>
  globalThis.process?.getBuiltinModule?.('async_hooks')

function storageClass(): (new () => Storage) | undefined {
  return asyncHooks()?.AsyncLocalStorage<Scope>
}

const AsyncResource = asyncHooks()?.AsyncResource
// It keeps its context when destroyed, and is then no open handle to a test runner.
const importContext = AsyncResource && new AsyncResource('fastify-memo').emitDestroy()

/** Runs `fn` in the async context of this module's import. A timer that is set in a request's keeps all of that alive. */
export function outsideRequests<R>(fn: () => R): R {
  return importContext === undefined ? fn() : importContext.runInAsyncScope(fn)
}

export function hasAsyncContext(): boolean {
  return callContext.storage !== undefined || storageClass() !== undefined
}

export function requireAsyncContext(owner: string, feature: string): void {
  if (hasAsyncContext()) return
  throw new CacheConfigError(
    `${owner}: ${feature} needs AsyncLocalStorage, which this runtime does not have. Use Node 20.19 or later`,
  )
}

/** Makes `runInScope` work until the matching `closeScope`. */
export function openScope(): void {
  callContext.storage ??= new (storageClass() as new () => Storage)()
  callContext.openScopes++
  callContext.reasonsToNote++
}

export function closeScope(): void {
  callContext.reasonsToNote--
  // Before Node 24, an enabled storage slows every promise of the process.
  if (--callContext.openScopes === 0) callContext.storage?.disable()
}

export function currentScope(): Scope | undefined {
  return callContext.openScopes === 0 ? undefined : callContext.storage?.getStore()
}

/** Runs `fn` in the current scope with these changes. Where no scope is open, there is none to change. */
export function runInScope<R>(changes: Scope, fn: () => R): R {
  const { storage, openScopes } = callContext
  return storage === undefined || openScopes === 0
    ? fn()
    : storage.run({ ...storage.getStore(), ...changes }, fn)
}

function firstOpen<W extends { isOpen: boolean; outer: W | undefined }>(from: W | undefined): W | undefined {
  let each = from
  while (each !== undefined && !each.isOpen) each = each.outer
  return each
}

/** The innermost transaction around this call that has not ended. */
export const currentTransaction = (from = currentScope()?.transaction): Transaction | undefined =>
  firstOpen(from)

/** The innermost `@invalidates` method around this call that has not ended. */
export const currentWrite = (from = currentScope()?.write): Write | undefined => firstOpen(from)

let endingWrite = Infinity

/** Runs the deletes at the end of a write, whose scope has closed. `since` is the write's. */
export function endWrite<R>(since: number, deletes: () => R): R {
  const outer = endingWrite
  endingWrite = Math.min(outer, since)
  try {
    return deletes()
  } finally {
    endingWrite = outer
  }
}

/** When the outermost write around this call began, as `registry.serial` counts. 0 if that is not known. */
export function writeBeganAt(): number {
  let since = endingWrite
  for (let each = currentTransaction(); each !== undefined; each = each.outer)
    since = Math.min(since, each.since ?? 0)
  for (let each = currentWrite(); each !== undefined; each = each.outer) since = Math.min(since, each.since)
  return since === Infinity ? 0 : since
}

/** Marks a loader as on the stack, until `leaveLoader` is given the result. `caller` names an untracked cache. */
export function enterLoader(caller: string | undefined): string | undefined {
  const outer = callContext.caller
  callContext.caller = caller
  callContext.reasonsToNote++
  return outer
}

export function leaveLoader(outer: string | undefined): void {
  callContext.reasonsToNote--
  callContext.caller = outer
}

/** A quick test that comes before taking notes: a hit outside any load fails it. */
export function mayBeInLoad(): boolean {
  return callContext.reasonsToNote !== 0 && (callContext.caller ?? currentScope()) !== undefined
}

/** The running loads that this call is made for, if any. */
export function currentReaders(): readonly Reader[] | undefined {
  const readers = currentScope()?.readers
  return readers?.some((reader) => reader.isOpen) ? readers : undefined
}

/** Runs `fn` so that the cached calls it makes are no dependencies of the load that it is called from. */
export function untracked<R>(fn: () => R): R {
  if (typeof fn !== 'function') throw badOption('untracked', 'the argument', 'a function', fn)
  const outer = enterLoader(undefined)
  try {
    return runInScope({ readers: undefined }, fn)
  } finally {
    leaveLoader(outer)
  }
}
