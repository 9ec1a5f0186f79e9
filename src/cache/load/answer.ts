// How a call that found no fresh entry is answered: from a stale entry, a running load or a new one.

import type { Cache } from '../entries/cache.js'
import { isResponse, PROMISED } from '../values/index.js'
import { Load } from './load.js'
import { ABSENT, type LoadRequest } from './request.js'
import { isBackingOff, isWithin } from './stale.js'

type Answer<T> = T | Promise<T>

/** Answers a call from its entry, from the running load or from a new one. */
export function answer<T>(cache: Cache<T>, request: LoadRequest<T>): Answer<T> {
  const found = cache.find(request.id)
  if (found <= 0) return answerMiss(cache, request, found)
  const promised = request.async || cache.store.flags[found] & PROMISED
  return promised ? Promise.resolve(cache.hit(found)) : cache.hit(found)
}

/** Answers a call for which `cache.find` has just given `found`, which is 0 or less. */
export function answerMiss<T>(cache: Cache<T>, request: LoadRequest<T>, found: number): Answer<T> {
  if (found === 0) cache.dropIfCutOff()
  const running = cache.loads?.get(request.id) as Load<T> | undefined
  if (found < 0) {
    const { staleWhileRevalidate, staleIfError } = cache.settings
    const resting = isBackingOff(cache, -found)
    const failing = resting || (running !== undefined && cache.store.backoffs?.has(-found) === true)
    if (isWithin(cache, -found, staleWhileRevalidate) || (failing && isWithin(cache, -found, staleIfError))) {
      return hitStale(cache, request, -found, running === undefined && !resting)
    }
  }
  if (running !== undefined) return join(cache, request, running)
  const load = new Load(cache, request, previousOf(cache, request, -found), true)
  cache.miss(request.key, found)
  cache.hooks?.flush()
  return startAndWait(cache, request, load, true)
}

/** Loads anew, whatever is stored or running. A fresh entry is served to others until the load ends. */
export function reload<T>(cache: Cache<T>, request: LoadRequest<T>): Answer<T> {
  const slot = Math.abs(cache.find(request.id))
  cache.detach(request.id)
  // Published first, so that the load does not take the old value from the tier.
  cache.link?.publish({ keys: [request.key] }, cache.registered)
  return startAndWait(cache, request, new Load(cache, request, previousOf(cache, request, slot), true), false)
}

function hitStale<T>(cache: Cache<T>, request: LoadRequest<T>, slot: number, refresh: boolean): Answer<T> {
  const promised = request.async || (cache.store.flags[slot] & PROMISED) !== 0
  const load = refresh ? new Load(cache, request, previousOf(cache, request, slot), false) : undefined
  cache.counters.stale++
  const value = cache.hit(slot)
  request.onStale?.(refresh)
  load?.start()
  return promised ? Promise.resolve(value) : value
}

function startAndWait<T>(
  cache: Cache<T>,
  request: LoadRequest<T>,
  load: Load<T>,
  orStale: boolean,
): Answer<T> {
  load.start()
  if (load.ended === undefined) return receive(cache, request, load, orStale)
  return load.ended.then(() => receive(cache, request, load, orStale))
}

function join<T>(cache: Cache<T>, request: LoadRequest<T>, load: Load<T>): Answer<T> {
  // A call from inside the loader would wait for itself.
  if (load.ended === undefined || load.phase === 'calling') return loadAlone(cache, request)
  cache.counters.joined++
  load.markAwaited()
  request.onWait?.()
  const deletedBefore = load.deletedTags.length
  return load.ended.then(() => {
    if (load.phase !== 'success') return receive(cache, request, load, true)
    if (load.isPrivate) return loadAlone(cache, request)
    const usable = !load.hasDeletedTag(deletedBefore) && (load.result !== ABSENT || request.takesAbsent)
    return usable ? receive(cache, request, load, true) : answer(cache, request)
  })
}

/** Runs the loader for this call alone: nobody joins it, and nothing is stored. */
export function loadAlone<T>(cache: Cache<T>, request: LoadRequest<T>): Answer<T> {
  return startAndWait(cache, request, new Load(cache, request, undefined, true, true), false)
}

/** What one caller gets from a load that has ended. */
function receive<T>(cache: Cache<T>, request: LoadRequest<T>, load: Load<T>, orStale: boolean): Answer<T> {
  if (load.phase === 'success') {
    const value = load.result as T
    const { clone } = cache.settings
    const copied = !load.isPrivate && value !== ABSENT && (clone !== undefined || isResponse(value))
    return copied ? cache.copyOf(value) : value
  }
  // The stale value is looked up only now, so a deleted one is never the fallback.
  const slot = orStale && !load.detached ? -cache.find(request.id) : 0
  if (slot <= 0 || !isWithin(cache, slot, cache.settings.staleIfError)) throw load.result
  cache.counters.stale++
  request.onStale?.(false)
  return cache.store.flags[slot] & PROMISED ? Promise.resolve(cache.read(slot)) : cache.read(slot)
}

function previousOf<T>(cache: Cache<T>, request: LoadRequest<T>, slot: number): { value: T } | undefined {
  return slot > 0 && request.equals !== undefined ? { value: cache.stored(slot) } : undefined
}
