// The one slow path. Functions, `MemoryCache`, batches and routes `admit` a call, may try `quickHit`, and then come here.

import { type Cache, MISS } from '../entries/cache.js'
import { deleteSameKey, propagate } from '../entries/delete.js'
import { ABSENT, type LoadRequest } from '../entries/request.js'
import { currentWrite, registry } from '../process/index.js'
import type { Id } from '../store/policy.js'
import { isAbortError, isResponse, isSingleUse, NEEDS_CHECK, PROMISED } from '../values/index.js'
import { breakerFor } from './cycle-breaker.js'
import { Load } from './load.js'
import { loadOnce, pendingDeletes, takesAnswer } from './own-write.js'
import { waitFor } from './soft-timeout.js'
import { fallbackSlot, isBackingOff, mayServeStale } from './stale.js'

type Answer<T> = T | Promise<T>

/** Whether a call may try for a hit before it makes a request, which can cost more than the hit. */
export function mayHitQuickly<T>(cache: Cache<T>): boolean {
  return !cache.features.hits.isDue(cache) && currentWrite() === undefined
}

/** After `MISS`, `answer` may still find a hit. */
export function quickHit<T>(cache: Cache<T>, id: Id): T | typeof MISS {
  return mayHitQuickly(cache) ? cache.tryHit(id) : MISS
}

/** Answers a call from its entry, fresh or stale, from the running load or from a new one. */
export function answer<T>(cache: Cache<T>, request: LoadRequest<T>): Answer<T> {
  let found = cache.find(request.id)
  const pending = pendingDeletes(cache)
  if (pending && takesAnswer(pending, cache, request))
    return loadOnce(cache, request, () => loadAlone(cache, request))
  const isChecked = askChecker(cache, request, found)
  if (isChecked instanceof Promise) return answerAfterCheck(cache, request, isChecked)
  if (found > 0 && isChecked) return hit(cache, request, found)
  if (found > 0) found = expireUnchecked(cache, request.id)
  if (found === 0) cache.dropIfCutOff()
  const running = loadToJoin(cache, request)
  if (found < 0 && mayServeStale(cache, -found, running !== undefined, isChecked)) {
    return hitStale(cache, request, -found, running === undefined && !isBackingOff(cache, -found))
  }
  if (running !== undefined) return join(cache, request, running)
  const load = new Load(cache, request, 'miss', previousOf(cache, request, -found))
  cache.miss(request.id, request.key, found)
  cache.hooks?.flush()
  return startAndWait(load)
}

/** Loads anew, whatever is stored or running. A fresh entry is served to others until the load ends. */
export function reload<T>(cache: Cache<T>, request: LoadRequest<T>): Answer<T> {
  const { id, key, partition } = request
  deleteSameKey(cache, request)
  cache.outdate(id)
  // Published first, so that the load does not take the old value from the tier.
  propagate(cache, { keys: [key], partition }, 'refresh')
  const slot = Math.abs(cache.find(id))
  const previous = slot > 0 ? { value: cache.stored(slot) } : undefined
  return startAndWait(new Load(cache, request, 'refresh', previous))
}

/** Asks the `Checker`, if the call can wait and has no entry, or one that needs it and could answer. */
function askChecker<T>(cache: Cache<T>, request: LoadRequest<T>, found: number): boolean | Promise<unknown> {
  const { store, settings, features } = cache
  if (found === 0) return !request.async || features.checker.checkBeforeLoad(cache, request)
  const slot = Math.abs(found)
  const flags = store.flags[slot]
  if (!(flags & NEEDS_CHECK) || !(request.async || flags & PROMISED)) return true
  return (
    (found < 0 && Date.now() > store.deadlineOf(slot) + settings.grace) ||
    features.checker.check(cache, slot, request)
  )
}

function answerAfterCheck<T>(cache: Cache<T>, request: LoadRequest<T>, check: Promise<unknown>): Promise<T> {
  request.onDeferred?.()
  const giveUp = (error: Error): Answer<T> => {
    expireUnchecked(cache, request.id)
    // Otherwise, while checks are slower than callers are patient, nothing would be loaded.
    if (loadToJoin(cache, request) === undefined) new Load(cache, request, 'background').start()
    return staleOrThrow(cache, request, error)
  }
  return waitFor(cache, request, check, () => answer(cache, request), giveUp)
}

/** An entry that could not be checked in time counts as expired. Gives what `find` gives from then on. */
function expireUnchecked<T>(cache: Cache<T>, id: Id): number {
  const found = cache.find(id)
  if (found > 0) cache.store.setDeadline(found, Date.now() - 1)
  return -Math.abs(found)
}

function hit<T>(cache: Cache<T>, request: LoadRequest<T>, slot: number): Answer<T> {
  const promised = request.async || cache.store.flags[slot] & PROMISED
  const value = cache.hit(slot)
  const { hits } = cache.features
  if (hits.isDue(cache)) hits.onHit(cache, request)
  return promised ? Promise.resolve(value) : value
}

function loadToJoin<T>(cache: Cache<T>, request: LoadRequest<T>): Load<T> | undefined {
  const newest = cache.loads?.get(request.id) as Load<T> | undefined
  return newest?.isOverdue ? undefined : newest
}

function hitStale<T>(cache: Cache<T>, request: LoadRequest<T>, slot: number, refresh: boolean): Answer<T> {
  const promised = request.async || (cache.store.flags[slot] & PROMISED) !== 0
  const load = refresh ? new Load(cache, request, 'background', previousOf(cache, request, slot)) : undefined
  cache.counters.stale++
  const value = cache.hit(slot)
  request.onStale?.(refresh)
  load?.start()
  return promised ? Promise.resolve(value) : value
}

function startAndWait<T>(load: Load<T>): Answer<T> {
  load.addWaiter()
  load.start()
  const next = (): Answer<T> => receive(load.request, load)
  return load.ended === undefined ? next() : waitForLoad(load.request, load, load.ended, next)
}

function waitForLoad<T>(
  request: LoadRequest<T>,
  load: Load<T>,
  until: Promise<unknown>,
  next: (verdict: unknown) => Answer<T>,
): Promise<T> {
  return waitFor(load.cache, request, until, next, (error) => {
    load.removeWaiter()
    return afterLoadError(request, load, error)
  })
}

function join<T>(cache: Cache<T>, request: LoadRequest<T>, load: Load<T>): Answer<T> {
  // A call from inside the loader would wait for itself.
  if (load.ended === undefined || load.phase === 'calling') return loadAlone(cache, request)
  const cycle = load.tracker && breakerFor(load.tracker)
  const othersRunning = cycle?.running ?? 0
  if (cycle === undefined) cache.counters.joined++
  load.addWaiter()
  request.onDeferred?.()
  request.onWait?.()
  const joinedAt = registry.serial
  const judge = cache.features.checker.onJoin(load, request)
  const ended: Promise<unknown> = cycle?.wait(load.ended) ?? load.ended
  return waitForLoad(request, load, judge ? ended.then(judge) : ended, (verdict) => {
    if (!load.hasEnded) {
      const hasTurn = cycle !== undefined && cycle.running <= othersRunning
      return hasTurn ? cycle.run(() => loadAlone(cache, request)) : answer(cache, request)
    }
    if (verdict === 'alone') return loadAlone(cache, request)
    if (verdict === 'retry' && load.phase !== 'timeout') return answer(cache, request)
    if (load.phase !== 'success') return afterFailure(cache, request, load)
    if (load.isPrivate && !shareChangedArgument(cache, request, load)) return loadAlone(cache, request)
    const usable = joinedAt < load.outdatedAt && (load.result !== ABSENT || request.takesAbsent)
    return usable ? receive(request, load) : answer(cache, request)
  })
}

/** The joiners that have been through one abort whose signal could not be seen. */
const interrupted = new WeakSet<object>()

/** A joiner gets the load's error, unless that was its first caller's abort. */
function afterFailure<T>(cache: Cache<T>, request: LoadRequest<T>, load: Load<T>): Answer<T> {
  if (load.phase === 'error' && load.request.wasAborted?.()) return answer(cache, request)
  if (load.phase !== 'error' || !isAbortError(load.result)) return receive(request, load)
  // The loader may be what aborts, every time. Then the joiners must not queue up for one try after another.
  if (interrupted.has(request)) return loadAlone(cache, request)
  interrupted.add(request)
  return answer(cache, request)
}

/** Whether both calls passed one object, which was changed while they waited. A second load would give the same. */
function shareChangedArgument<T>(cache: Cache<T>, request: LoadRequest<T>, load: Load<T>): boolean {
  const id = load.request.changedId?.()
  return (
    id !== undefined &&
    id === request.changedId?.() &&
    !cache.settings.clone &&
    !isSingleUse(load.result) &&
    !isResponse(load.result)
  )
}

/** Runs the loader for this call alone: nobody joins it, and nothing is stored. */
export function loadAlone<T>(cache: Cache<T>, request: LoadRequest<T>): Answer<T> {
  return startAndWait(new Load(cache, request, 'alone'))
}

/** What one caller gets from a load that has ended. */
function receive<T>(request: LoadRequest<T>, load: Load<T>): Answer<T> {
  const { cache } = load
  // What another call or process has loaded shows its tags and notes only now, in its entry.
  const pending = load.request === request && load.hasCalledLoader ? undefined : pendingDeletes(cache)
  if (pending && (load.detached || cache.find(request.id) <= 0 || takesAnswer(pending, cache, request)))
    return loadAlone(cache, request)
  if (load.phase !== 'success') return afterLoadError(request, load, load.result)
  const value = load.result as T
  const isCopied = !load.isPrivate && value !== ABSENT && (cache.settings.clone || isResponse(value))
  return isCopied ? cache.copyOf(value) : value
}

/** No stale value stands in for a load that was detached, nor for the caller who asked for a refresh. */
function afterLoadError<T>(request: LoadRequest<T>, load: Load<T>, error: unknown): Answer<T> {
  if (load.detached || (load.isRefresh && load.request === request)) throw error
  return staleOrThrow(load.cache, request, error)
}

/** The stale value is looked up only now, so a deleted one is never the fallback. */
function staleOrThrow<T>(cache: Cache<T>, request: LoadRequest<T>, error: unknown): Answer<T> {
  const slot = fallbackSlot(cache, request.id)
  if (slot === 0) throw error
  cache.counters.stale++
  cache.features.reads.onHit(cache, slot)
  request.onStale?.(false)
  return cache.store.flags[slot] & PROMISED ? Promise.resolve(cache.read(slot)) : cache.read(slot)
}

function previousOf<T>(cache: Cache<T>, request: LoadRequest<T>, slot: number): { value: T } | undefined {
  return slot > 0 && request.equals !== undefined ? { value: cache.stored(slot) } : undefined
}
