// The name under which a shared function's entries are kept in the tier. Every process must give it the same one.
//
// A name that the user gave is trusted to be unique. `Class.method` is not, so a digest of the source goes with it.
// Two classes made by one factory agree even in that, and processes may make them in a different order. So once
// this process has seen two such namesakes, neither of them shares its values.
import { processWide, report } from '../cache/process/index.js'
import type { SharedName } from '../cache/tier/index.js'
import type { Declaration } from './declaration.js'
import { sourceDigest } from './keys/identity.js'
import { className, type Member } from './member.js'
import type { AnyFunction } from './wrapping.js'

/** What naming needs of a `CachedFunction`. */
interface SharedFunction {
  readonly fn: AnyFunction
  readonly declaration: Declaration
  readonly label: string
  allCaches(): { clearLocally(): void }[]
}

/** Counts the classes that have one name in the tier, or that were decorated at one place and have no instance yet. */
class Namesakes {
  count = 0
  hasWarned = false
  /** The methods that have used the tier since the count last rose. */
  readonly sharers = new Set<WeakRef<SharedFunction>>()

  add(): void {
    this.count++
    const sharers = [...this.sharers]
    this.sharers.clear()
    // Values that these methods read from the tier may have been stored by the new class, in another process.
    for (const sharer of sharers) for (const cache of sharer.deref()?.allCaches() ?? []) cache.clearLocally()
  }
}

/** One decoration of a shared method that has no name. */
interface Origin {
  /** Standard decorators learn of a class only at its first instance. Until then it is counted here. */
  readonly unknown: Namesakes
  isKnown: boolean
  /** The identity under which each class is counted. A class can be renamed after it was decorated. */
  readonly counted: WeakMap<object, string>
}

/** A class with no name, as `className` and the compilers put it. It mostly comes from a factory. */
const NAMELESS = /^(anonymous|_([a-z]|[cC]lass)\d*)$/

const namesakes = processWide('namesakes', () => new Map<string, Namesakes>())
const origins = new WeakMap<Declaration, Origin>()

/** Notes that `decorator`, which is running, has been put on a member. */
export function noteDecoration({ name, fn }: Member, declaration: Declaration, decorator: AnyFunction): void {
  if (!declaration.shared || declaration.name !== undefined) return
  const unknown = namesakesOf(
    JSON.stringify([callSiteOf(decorator), sourceDigest(fn), String(name), declaration.prefix]),
  )
  origins.set(declaration, { unknown, isKnown: false, counted: new WeakMap() })
  unknown.add()
}

/** Notes a class that has the method, whether or not it will be called. */
export function noteClass(cached: SharedFunction, holder: object): void {
  const origin = origins.get(cached.declaration)
  if (origin === undefined) return
  if (!origin.isKnown) origin.unknown.count--
  origin.isKnown = true
  const identity = identityOf(cached, holder)
  if (origin.counted.get(holder) === identity) return
  origin.counted.set(holder, identity)
  namesakesOf(identity).add()
}

/** The name in the tier of the cache that serves `owner`. */
export function sharedName(cached: SharedFunction, owner: object): string | SharedName {
  const { label } = cached
  const text = identityOf(cached, owner)
  const origin = origins.get(cached.declaration)
  if (origin === undefined) return text
  noteClass(cached, owner)
  const known = namesakesOf(text)
  // A subclass with a name of its own cannot be taken for a class from the factory.
  const unknown = label.startsWith(`${className(owner)}.`) ? origin.unknown : undefined
  const isNameless = NAMELESS.test(className(owner))
  const sharer = new WeakRef(cached)

  function isUnique(): boolean {
    if (!isNameless && known.count === 1 && !unknown?.count) {
      known.sharers.add(sharer)
      unknown?.sharers.add(sharer)
      return true
    }
    if (known.hasWarned) return false
    known.hasWarned = true
    const cause = isNameless ? 'its class has no name' : 'two classes have this name and this method'
    const message =
      `${label}: ${cause}, so other processes cannot tell whose value is whose, and its values stay local. ` +
      'Give each a "name".'
    report({ level: 'warn', cache: label, message })
    return false
  }
  return { text, isUnique }
}

function identityOf({ fn, declaration, label }: SharedFunction, owner: object): string {
  return JSON.stringify([declaration.name ?? sourceDigest(fn), label, className(owner), declaration.prefix])
}

function namesakesOf(key: string): Namesakes {
  const found = namesakes.get(key) ?? new Namesakes()
  namesakes.set(key, found)
  return found
}

/**
 * The two stack frames below a running decorator: the compiler's helper, and the class. Where the runtime gives
 * fewer, more classes count as namesakes, which is the safe side.
 */
function callSiteOf(decorator: AnyFunction): string {
  const trace: { stack?: unknown } = {}
  Error.captureStackTrace?.(trace, decorator)
  return String(trace.stack).split('\n', 3).join()
}
