import { onTestFinished } from 'vitest'
import { MemoryCache } from '../../src/standalone.js'
import { checkInvariants } from './invariants.js'

/** A cache whose invariants are checked when the test ends. */
export function newCache(options) {
  const cache = new MemoryCache(options)
  onTestFinished(() => checkInvariants(cache))
  return cache
}

/** Hooks that write each event into `log`, as `onSet a`. */
export function loggingHooks(log) {
  const names = ['onHit', 'onMiss', 'onSet', 'onEvict', 'onExpire', 'onDelete', 'onLoad', 'onError']
  return Object.fromEntries(names.map((name) => [name, ({ key }) => log.push(`${name} ${key}`)]))
}
