// Decides for each call whether it may use the cache, and in which partition.

import { asksEachCall, badOption, type Correctness } from '../options/index.js'
import { configuration, currentTransaction, currentWrite, hasSlowCalls, inForce } from '../process/index.js'
import { isPartition } from '../rules/index.js'
import type { Partition } from '../store/address.js'
import { ignoreRejection } from '../values/index.js'
import type { Cache } from './cache.js'

/** What `admit` gives for a call that is to run uncached. */
export const BYPASS: unique symbol = Symbol('bypass')

/** Whether a call may skip `admit` and `quickHit`, unless its cache's own options say so. */
export function isPlainCall(): boolean {
  return !hasSlowCalls() || !(asksEachCall(configuration.current) || currentTransaction() || currentWrite())
}

/**
 * Gives the partition of a call, or `BYPASS`, which is counted. `args` are for the cache's own `bypass`.
 * Nothing else looks at them.
 */
export function admit<T>(cache: Cache<T>, args: readonly unknown[]): Partition | typeof BYPASS {
  const partition = isBypassed(cache, args) ? BYPASS : partitionOf(cache)
  if (partition === BYPASS) countBypass(cache)
  return partition
}

export function countBypass<T>(cache: Cache<T>): void {
  cache.counters.bypassed++
  cache.features.reads.onBypass(cache)
}

export function isInTransaction<T>({ settings }: Cache<T>): boolean {
  return currentTransaction() !== undefined && settings.name !== undefined && settings.bypass !== false
}

export function isBypassed<T>(cache: Cache<T>, args: readonly unknown[]): boolean {
  const { bypass, name } = cache.settings
  if (bypass === false) return false
  if (isInTransaction(cache)) return true
  try {
    return (name !== undefined && saysYes(configuration.current.bypass, [])) || saysYes(bypass, args)
  } catch (error) {
    cache.reportError('bypass failed, so the call is not cached', undefined, error)
    return true
  }
}

/** `BYPASS` if it cannot be told. */
export function partitionOf<T>(cache: Cache<T>): Partition | typeof BYPASS {
  const ask = !cache.store.idsAreKeys && inForce.partition(cache.settings)
  if (!ask) return undefined
  try {
    const partition = ask()
    if (partition === undefined || isPartition(partition)) return partition
    ignoreRejection(partition)
    throw badOption(cache.label, 'the result of partition', 'a string, a number or undefined', partition)
  } catch (error) {
    cache.reportError('partition failed, so the call is not cached', undefined, error)
    return BYPASS
  }
}

function saysYes(bypass: Correctness['bypass'], args: readonly unknown[]): boolean {
  const answer = typeof bypass === 'function' ? bypass(...args) : bypass
  if (!(answer instanceof Promise)) return Boolean(answer)
  ignoreRejection(answer)
  throw new TypeError('bypass gave a promise. It has to answer at once: remove "async".')
}
