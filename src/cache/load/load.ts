import type { Cache } from '../entries/cache.js'
import { type EntrySpec, withExtras } from '../entries/entry-spec.js'
import { type RunningLoad, RunningLoads } from '../entries/running-loads.js'
import { write } from '../entries/write.js'
import { CacheTimeoutError, describe, type LoadOutcome } from '../options/index.js'
import {
  closeScope,
  configuration,
  currentScope,
  hasAsyncContext,
  inForce,
  nextSerial,
  openScope,
  type Reader,
  registry,
} from '../process/index.js'
import { type Dependency, type Matcher, NO_TAGS } from '../rules/index.js'
import type { SharedEntry, TierWait } from '../tier/fleet.js'
import { bufferResponse, isResponse, isSingleUse, isThenable, PROMISED } from '../values/index.js'
import { Inputs } from './inputs.js'
import { countLoad, LoaderRun } from './loader-run.js'
import { prepare, tagsOfUnstored } from './prepare.js'
import type { LoadRequest } from './request.js'
import { backOff, fallbackSlot } from './stale.js'
import { OVERDUE_MS, TimeLimit } from './time-limit.js'
import { Validity } from './validity.js'

/**
 * Why it runs. `background`: a stale entry answered the call. `refresh`: the user asked for it.
 * `alone`: for one caller, so nobody joins it and nothing is stored.
 */
type Purpose = 'miss' | 'background' | 'refresh' | 'alone'

/** `asking`: it waits for the tier. `calling`: the loader is on the stack. `running`: its promise is open. */
type Phase = 'new' | 'asking' | 'calling' | 'running' | LoadOutcome

/**
 * One value on its way into the cache. Every load in the library is one of these. It goes through its phases, and
 * commits; a `TierWait` waits for the fleet, a `LoaderRun` calls the loader, and a `TimeLimit` watches the time.
 *
 * Why a delete is final: from its first moment a load is in `cache.loads`, the only place where callers
 * find a load to join. A delete or set that matches it takes it out of there and marks it `detached`, and
 * `commit` stores nothing for a detached load. No user code runs between that check and the write.
 * validity.ts covers the deletes that can be judged only by the result.
 */
export class Load<T> implements RunningLoad {
  /** Resolves when the load has ended, or is overdue in the background. Absent while it may prove synchronous. */
  ended: Promise<void> | undefined = undefined
  phase: Phase = 'new'
  /** The value, or the error. */
  result: unknown = undefined
  detached: boolean
  /** Whether the value is for the first caller alone. */
  isPrivate = false
  readonly validity: Validity<T>
  private awaited: boolean
  private end: (() => void) | undefined = undefined
  private wait: TierWait | undefined = undefined
  private run: LoaderRun<T> | undefined = undefined
  private limit: TimeLimit | undefined = undefined
  /** Whether its loader runs in a scope of its own, so that it hears of the calls made there. */
  private readonly follows: boolean

  constructor(
    private readonly cache: Cache<T>,
    readonly request: LoadRequest<T>,
    private readonly purpose: Purpose,
    /** The entry that this load replaces, for a refresh or for `equals`. */
    private readonly previous?: { value: T },
  ) {
    this.detached = purpose === 'alone'
    this.awaited = purpose !== 'background'
    this.validity = new Validity(cache, request)
    const tracks = inForce.trackDependencies(cache.settings) === true
    this.follows =
      !this.detached &&
      (tracks || (configuration.longestLag > 0 && cache.group !== undefined && hasAsyncContext()))
    if (this.follows) {
      cache.hasTracked ||= tracks
      this.validity.inputs = new Inputs(this, tracks ? cache.group : undefined)
      openScope()
    }
    if (!this.detached) {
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

  get isRefresh(): boolean {
    return this.purpose === 'refresh'
  }

  get isOverdue(): boolean {
    return this.limit?.isOverdue === true
  }

  /** Asks the fleet, if the entry is shared, and then the loader. */
  start(): void {
    if (this.phase === 'new' && this.askFleet()) return
    this.run = new LoaderRun(this.cache, this.request, this)
    this.run.call(this.readers())
  }

  private askFleet(): boolean {
    const { cache, request } = this
    if (!request.async || this.detached || !cache.link?.shares(request)) return false
    this.phase = 'asking'
    request.onDeferred?.()
    cache.fileForTier(request.key)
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

  /** A call waits for it, on behalf of `readers` if that call is made by other loads. */
  addWaiter(readers: readonly Reader[] | undefined): void {
    if (!this.awaited) this.limit?.onAwaited()
    this.awaited = true
    if (readers === undefined) return
    const { validity } = this
    validity.inputs ??= new Inputs(this, undefined)
    // The result's tags follow at the end. No delete reaches a load that runs alone, so its readers cannot wait for them.
    const isDynamic = typeof this.request.options.tags === 'function'
    const dependency = validity.asDependency(isDynamic && !this.detached ? NO_TAGS : undefined)
    for (const reader of readers) {
      validity.inputs.waiters.add(reader)
      reader.note(dependency)
    }
  }

  detach(at: number = nextSerial()): void {
    this.detached = true
    this.cache.loads?.remove(this.request.id, this)
    this.wait?.release()
    this.validity.outdate(at)
  }

  /** Applies a delete. A queued load asks again, since detaching every waiting process would have each run its own loader. */
  consider(matcher: Matcher): void {
    if (!this.validity.consider(matcher, this.phase === 'asking')) return
    if (this.phase === 'asking' && this.wait?.isQueued) {
      this.validity.startOver()
      this.wait.askAgain()
    } else this.detach(matcher.at)
  }

  /** A loader that follows nothing itself reads for its caller, unless that has had its answer already. */
  private readers(): readonly Reader[] | undefined {
    if (this.follows) return [this.validity.inputs as Inputs]
    return this.purpose === 'background' ? undefined : currentScope()?.readers
  }

  onCall(): void {
    this.phase = 'calling'
  }

  onThrow(error: unknown): void {
    this.phase = 'running'
    if (this.ended === undefined) this.fail(error, 'error')
    else this.onReturn(Promise.reject(error))
  }

  onReturn(result: T | PromiseLike<T>): void {
    this.phase = 'running'
    if (this.ended === undefined && !isThenable(result)) {
      this.succeed(result)
      return
    }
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
    this.limit = new TimeLimit(this, this.cache.settings.timeout, this.awaited)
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
    if (this.purpose === 'background') {
      // Those who joined it go on to a new load.
      this.end?.()
      return
    }
    const message = `the load of ${describe(this.request.key)} has kept its callers waiting for ${OVERDUE_MS / 1000} s.`
    this.cache.warnOnce('overdue', `${message} Set "timeout" to end such waits.`)
  }

  private succeed(loaded: T, shared?: SharedEntry): void {
    if (this.hasEnded) return
    // A loader may answer its caller's abort with what it has so far.
    if (shared === undefined && this.request.wasAborted?.()) this.detach(0)
    const { cache, request, validity, previous, detached } = this
    const flags = this.ended === undefined ? 0 : PROMISED
    const { value, isPrivate, spec, kept } = prepare(cache, request, loaded, {
      shared,
      previous,
      flags,
      detached,
    })
    this.result = value
    this.isPrivate = isPrivate
    let tags = shared?.tags ?? (spec !== undefined && spec.ttl > 0 ? spec.tags : undefined)
    if (tags === undefined && validity.inputs?.waiters.size && !isPrivate)
      tags = tagsOfUnstored(cache, request, value)
    for (const dependency of shared?.dependsOn ?? []) validity.inputs?.note(dependency)
    const dependsOn = validity.inputs?.dependencies
    const holds = this.conclude(tags, dependsOn)
    this.commit(
      kept,
      holds && spec ? withExtras(cache, spec, request.partition, dependsOn) : undefined,
      shared === undefined,
    )
    this.finish('success')
  }

  private conclude(
    tags: readonly string[] | undefined,
    dependsOn: readonly Dependency[] | undefined,
  ): boolean {
    // A delete that is under way may have passed the waiters' caches before they knew what this load has read.
    if (registry.deletions !== undefined) this.cache.registered?.catchUp()
    return this.validity.conclude(tags, dependsOn)
  }

  /** The one place where a loaded value is stored. */
  private commit(value: T, spec: EntrySpec | undefined, fromLoader: boolean): void {
    const { cache, request } = this
    const slot = spec === undefined || this.detached ? cache.store.slots.get(request.id) : undefined
    if (this.detached) {
      // A delete of what only the refresh had read has missed the entry that it was to replace.
      const isOld = slot !== undefined && this.isRefresh && cache.stored(slot) === this.previous?.value
      if (isOld && this.follows) cache.expire(slot, 'prune')
      return
    }
    // Of an overdue load and the one that took its place, the first to end is stored.
    cache.loads?.detach(request.id, this)
    if (spec === undefined) {
      // The source has moved on, so an entry kept for stale serving is of no more use.
      if (slot !== undefined) cache.expire(slot, 'prune')
      return
    }
    write(cache, request.id, request.key, value, spec, request.anchors)
    if (!fromLoader || spec.ttl <= 0) return
    this.wait?.fill({ value, ttl: spec.ttl, tags: spec.tags ?? [], dependsOn: spec.extras?.dependsOn })
  }

  private fail(error: unknown, outcome: LoadOutcome): void {
    if (this.hasEnded) return
    const { cache, request } = this
    this.result = error
    this.conclude(undefined, this.validity.inputs?.dependencies)
    // A caller's own abort says nothing of the source.
    if (!this.detached && !request.wasAborted?.()) backOff(cache, request.id)
    // Where a stale entry stands in, no caller will see the error, so it is logged.
    const mayFallBack = !this.detached && !this.isRefresh
    const covered = !this.awaited || (mayFallBack && fallbackSlot(cache, request.id) > 0)
    if (covered) cache.reportError('a load failed behind a stale value', undefined, error)
    cache.hooks?.add('onError', { key: request.key, error })
    this.finish(outcome)
  }

  private finish(outcome: LoadOutcome): void {
    const { cache, request } = this
    this.phase = outcome
    this.cache.loads?.remove(this.request.id, this)
    cache.loadsInFlight--
    this.limit?.stop()
    this.wait?.release()
    this.validity.inputs?.close()
    if (this.follows) closeScope()
    this.end?.()
    // A value from the tier is no load of this process's, but a wait for it that timed out is one.
    if (this.run !== undefined) this.run.end(outcome, this.result, this.ended !== undefined)
    else if (outcome === 'timeout') countLoad(cache, request.key, outcome, cache.settings.timeout)
    cache.hooks?.flush()
  }
}
