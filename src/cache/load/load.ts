import type { Cache } from '../entries/cache.js'
import type { LoadRequest } from '../entries/request.js'
import { type RunningLoad, RunningLoads } from '../entries/running-loads.js'
import type { Entry, Tracked } from '../entries/seams.js'
import { write } from '../entries/write.js'
import { CacheTimeoutError, describe, type LoadOutcome } from '../options/index.js'
import { currentScope, inBackground, nextSerial, type Reader } from '../process/index.js'
import type { Matcher } from '../rules/index.js'
import type { SharedEntry, TierWait } from '../tier/fleet.js'
import { bufferResponse, isResponse, isSingleUse, isThenable, NEEDS_CHECK } from '../values/index.js'
import { callLoader, countLoad, LoaderContext } from './loader.js'
import { prepare, tagsOfUnstored } from './prepare.js'
import { afterError, fallbackSlot, reportCovered } from './stale.js'
import { OVERDUE_MS, TimeLimit } from './time-limit.js'
import { type LoadTrace, newTrace, traceEnd, traceStart } from './tracing.js'
import { Validity } from './validity.js'

const MANY_TIMEOUTS = 5
const LATE_RESULTS =
  'its loads keep ending after "timeout", so their results are dropped and the same work is asked for again. ' +
  'Use "softTimeout" to let callers stop waiting while a load runs on, and raise "timeout".'

/**
 * Why it runs. `background`: a stale entry answered the call. `refresh`: the user asked for it.
 * `alone`: for one caller, so nobody joins it and nothing is stored.
 */
type Purpose = 'miss' | 'background' | 'refresh' | 'alone'

/** `asking`: it waits for the tier. `calling`: the loader is on the stack. `running`: its promise is open. */
type Phase = 'new' | 'asking' | 'calling' | 'running' | LoadOutcome

/**
 * One value on its way into the cache. Every load in the library is one of these. It asks the fleet if the entry is
 * shared, calls the loader if that has no value, and commits.
 *
 * Why a delete is final: from its first moment a load is in `cache.loads`, the only place where callers
 * find a load to join. A delete or set that matches it takes it out of there and marks it `detached`, and
 * `commit` stores nothing for a detached load. No user code runs between that check and the write.
 */
export class Load<T> extends Validity<T> implements RunningLoad, Tracked {
  /** Resolves when the load has ended, or is overdue in the background. Absent while it may prove synchronous. */
  ended: Promise<void> | undefined = undefined
  phase: Phase = 'new'
  /** The value, or the error. */
  result: unknown = undefined
  detached: boolean
  /** Whether the value is for the first caller alone. */
  isPrivate = false
  /** How many calls wait for it. */
  private waiting = 0
  private end: (() => void) | undefined = undefined
  private wait: TierWait | undefined = undefined
  private limit: TimeLimit | undefined = undefined
  /** Absent until the loader is called. */
  private run: { context: LoaderContext; startedAt: number; trace: LoadTrace | undefined } | undefined =
    undefined

  constructor(
    cache: Cache<T>,
    request: LoadRequest<T>,
    private readonly purpose: Purpose,
    /** The entry that this load replaces, for a refresh or for `equals`. */
    readonly previous?: { value: T },
  ) {
    super(cache, request)
    this.detached = purpose === 'alone'
    if (!this.detached) {
      this.tracker = cache.features.reads.trackerFor(cache, this)
      if (typeof request.options.tags === 'function') this.watchDeletes()
      cache.fileForDeletes(request.key, request.options.tags !== undefined)
      cache.store.hasPartitions ||= request.partition !== undefined
      cache.loads ??= new RunningLoads()
      cache.loads.add(request.id, this)
    }
    cache.loadsInFlight++
    if (request.async) this.becomeAsync()
  }

  get hasEnded(): boolean {
    return this.phase === 'success' || this.phase === 'error' || this.phase === 'timeout'
  }

  get hasCalledLoader(): boolean {
    return this.run !== undefined
  }

  get isRefresh(): boolean {
    return this.purpose === 'refresh'
  }

  get isOverdue(): boolean {
    return this.limit?.isOverdue === true
  }

  /** Whether it can go on for a minute with nobody waiting. Should it hang, it is then replaced. */
  private get outlastsCallers(): boolean {
    return this.purpose === 'background' || this.cache.settings.softTimeout < OVERDUE_MS
  }

  /** Asks the fleet, if the entry is shared, and then the loader. */
  start(): void {
    if (this.phase === 'new' && this.askFleet()) return
    const context = new LoaderContext()
    const trace = newTrace(this.cache.label, this.request.key)
    this.run = { context, startedAt: performance.now(), trace }
    if (trace === undefined) this.call(context)
    else traceStart(trace, this.call.bind(this, context))
  }

  /** A call waits for it. */
  addWaiter(): void {
    if (this.waiting++ === 0) this.limit?.onAwaited()
    this.cache.features.reads.onWait(this.cache, this)
  }

  /** A call has stopped waiting for it. */
  removeWaiter(): void {
    if (--this.waiting === 0 && this.ended !== undefined) inBackground(this.ended)
  }

  detach(at: number = nextSerial()): void {
    this.detached = true
    this.cache.loads?.remove(this.request.id, this)
    this.wait?.release()
    this.outdate(at)
  }

  /** Applies a delete. A queued load asks again, since detaching every waiting process would have each run its own loader. */
  consider(matcher: Matcher): void {
    if (!this.isMatchedBy(matcher)) return
    if (this.phase === 'asking' && this.wait?.isQueued) {
      this.watchDeletes()
      this.wait.askAgain()
    } else this.detach(matcher.at)
  }

  private askFleet(): boolean {
    const { cache, request } = this
    if (!request.async || this.detached || !cache.link?.shares(request)) return false
    if (this.tracker?.mayAskTier?.() === false) return false
    this.phase = 'asking'
    request.onDeferred?.()
    // The fleet's value may have any tags and notes.
    this.watchDeletes()
    cache.fileForDeletes(request.key, true)
    this.wait = cache.link.ask(request, this)
    return true
  }

  onQueued(): void {
    this.request.onWait?.()
  }

  onAnswer(entry: SharedEntry | undefined, wasQueued: boolean): void {
    if (this.hasEnded) return
    // A wait for a slow tier is not the loader's time. One for another process's loader is.
    if (!wasQueued) this.limit?.restart()
    if (entry === undefined) this.start()
    else this.succeed(entry.value as T, entry)
  }

  private call(context: LoaderContext): void {
    let result: T | PromiseLike<T>
    this.phase = 'calling'
    try {
      result = callLoader(this.cache, this.request, context, this.readers())
    } catch (error) {
      if (this.ended === undefined) {
        this.fail(error, 'error')
        return
      }
      result = Promise.reject(error)
    }
    this.phase = 'running'
    if (this.ended === undefined && !isThenable(result)) this.succeed(result)
    else this.await(result)
  }

  /** With no scope of its own, a loader reads for the loads that its caller works for. A background one has no caller. */
  private readers(): readonly Reader[] | undefined {
    if (this.tracker?.scope !== undefined) return this.tracker.scope
    return this.purpose === 'background' ? undefined : currentScope()?.readers
  }

  private await(result: T | PromiseLike<T>): void {
    this.becomeAsync()
    const fail = (error: unknown): void => this.fail(error, 'error')
    // This is the only `then` that the result sees, so a lazy query runs once.
    Promise.resolve(result).then((value) => {
      if (!isResponse(value) || isSingleUse(value)) this.succeed(value)
      else bufferResponse(value).then(() => this.succeed(value), fail)
    }, fail)
  }

  private becomeAsync(): void {
    if (this.ended !== undefined) return
    this.ended = new Promise((resolve) => {
      this.end = resolve
    })
    this.limit = new TimeLimit(this, this.cache.settings.timeout, !this.outlastsCallers)
    if (this.waiting > 0) this.limit.onAwaited()
    if (this.purpose === 'background') inBackground(this.ended)
  }

  onTimeout(): void {
    // An error in the tier must not fail the call: stop waiting for it, and run the loader.
    if (this.phase === 'asking' && !this.wait?.isQueued) {
      this.wait?.release()
      return
    }
    const error = new CacheTimeoutError(this.cache.label, this.cache.settings.timeout)
    this.fail(error, 'timeout')
    this.run?.context.abort(error)
  }

  onOverdue(): void {
    if (this.outlastsCallers) {
      // Those who joined it go on to a new load.
      this.end?.()
      return
    }
    const message = `the load of ${describe(this.request.key)} has kept its callers waiting for ${OVERDUE_MS / 1000} s.`
    this.cache.warnOnce('overdue', `${message} Set "timeout" to end such waits.`)
  }

  private succeed(loaded: T, shared?: SharedEntry): void {
    const { cache, request } = this
    if (this.phase === 'timeout' && cache.counters.loadTimeouts >= MANY_TIMEOUTS)
      cache.warnOnce('late', LATE_RESULTS)
    if (this.hasEnded) return
    if (shared !== undefined) this.tracker?.inherit?.(shared)
    // A loader may answer its caller's abort with what it has so far.
    else if (request.wasAborted?.()) this.detach(0)
    this.tracker?.onResult?.(false)
    const { value, isPrivate, entry } = prepare(cache, this, loaded, shared)
    this.result = value
    this.isPrivate = isPrivate
    let tags = shared?.tags ?? entry?.tags
    if (tags === undefined && this.tracker?.waiters.size && !isPrivate)
      tags = tagsOfUnstored(cache, request, value)
    this.commit(this.conclude(tags, shared) ? entry : undefined, shared === undefined)
    this.finish('success')
    if (entry?.cost !== undefined) cache.features.weigher.flushHooks()
  }

  /** The one place where a loaded value is stored. */
  private commit(entry: Entry<T> | undefined, fromLoader: boolean): void {
    const { cache, request } = this
    const slot = entry === undefined || this.detached ? cache.store.slots.get(request.id) : undefined
    if (this.detached) {
      // A delete of what only the refresh had read has missed the entry that it was to replace.
      const isOld = slot !== undefined && this.isRefresh && cache.stored(slot) === this.previous?.value
      if (isOld && this.tracker?.scope !== undefined) cache.expire(slot, 'prune')
      return
    }
    // Of an overdue load and the one that took its place, the first to end is stored.
    cache.loads?.detach(request.id, this)
    if (entry === undefined) {
      // The data has moved on, so an entry kept for stale serving is of no more use.
      if (slot !== undefined) cache.expire(slot, 'prune')
      return
    }
    write(cache, request, entry)
    if (fromLoader && entry.ttl > 0 && !(entry.flags & NEEDS_CHECK)) this.wait?.fill(entry)
  }

  private fail(error: unknown, outcome: LoadOutcome): void {
    if (this.hasEnded) return
    const { cache, request } = this
    this.result = error
    this.tracker?.onResult?.(true)
    this.conclude(undefined)
    // A caller's own abort is no sign of trouble.
    if (!this.detached && !request.wasAborted?.()) afterError(cache, request.id, error)
    // An error that no caller will see is logged.
    const isCovered = !this.detached && !this.isRefresh && fallbackSlot(cache, request.id) > 0
    if (isCovered || (this.waiting === 0 && this.purpose === 'background')) reportCovered(cache, error)
    else if (this.waiting === 0)
      cache.reportError('a load failed after its callers had stopped waiting', undefined, error)
    cache.hooks?.add('onError', { key: request.key, error })
    this.finish(outcome)
  }

  private finish(outcome: LoadOutcome): void {
    const { cache, request, run } = this
    this.phase = outcome
    cache.loads?.remove(request.id, this)
    cache.loadsInFlight--
    this.limit?.stop()
    this.wait?.release()
    this.tracker?.close()
    this.stopWatching()
    this.end?.()
    // A value from the tier is no load of this process's, but a wait for it that timed out is one.
    if (run !== undefined) countLoad(cache, request.key, outcome, performance.now() - run.startedAt)
    else if (outcome === 'timeout') countLoad(cache, request.key, outcome, cache.settings.timeout)
    if (run?.trace !== undefined)
      traceEnd(run.trace, outcome !== 'success', this.result, this.ended !== undefined)
    cache.hooks?.flush()
  }
}
