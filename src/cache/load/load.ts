import type { Cache, RunningLoad } from '../entries/cache.js'
import { type EntrySpec, toEntrySpec, toStoredValue } from '../entries/entry-spec.js'
import { write } from '../entries/write.js'
import { CacheTimeoutError, LONGEST_TIMER_MS, type LoadOutcome } from '../options/index.js'
import type { Matcher } from '../rules/index.js'
import { attachedTier, type SharedEntry, TierWait } from '../tier/index.js'
import { bufferResponse, isResponse, isSingleUse, isThenable, PROMISED } from '../values/index.js'
import { countLoad, LoaderContext } from './loader-run.js'
import { ABSENT, type LoadRequest } from './request.js'
import { backOff } from './stale.js'
import { type LoadTrace, newTrace, traceEnd, traceStart } from './tracing.js'

/** A load that has to remember more deleted tags than this is detached instead. */
const MOST_DELETED_TAGS = 4096

/** `asking`: it waits for the tier. `calling`: the loader is on the stack. `running`: its promise is open. */
type Phase = 'new' | 'asking' | 'calling' | 'running' | LoadOutcome

/**
 * One run of a loader, from its start to the commit of its value. Every load in the library is one of these.
 *
 * Why a delete is final: from its first moment a load is in `cache.loads`, the only place where callers
 * find a load to join. A delete or set that matches it takes it out of there and marks it `detached`, and
 * `commit` stores nothing for a detached load. No user code runs between that check and the write.
 *
 * Tags that come from the result cannot be matched beforehand. Such a load remembers the tags that were
 * deleted while it ran. `commit` checks the result against all of them, and each joiner against those that
 * were deleted before it joined (see answer.ts).
 */
export class Load<T> implements RunningLoad {
  /** Resolves when the load has ended, however it did. Absent while the loader may prove synchronous. */
  ended: Promise<void> | undefined = undefined
  phase: Phase = 'new'
  /** The value, or the error. */
  result: unknown = undefined
  detached = false
  /** Whether the value is for the first caller alone. */
  isPrivate = false
  readonly deletedTags: string[] = []
  private spec: EntrySpec | undefined = undefined
  private end: (() => void) | undefined = undefined
  private wait: TierWait | undefined = undefined
  private timer: ReturnType<typeof setTimeout> | undefined = undefined
  private startedAt: number | undefined = undefined
  private trace: LoadTrace | undefined = undefined
  private readonly context = new LoaderContext()

  constructor(
    private readonly cache: Cache<T>,
    private readonly request: LoadRequest<T>,
    /** The entry that this load replaces, for `equals`. */
    private readonly previous: { value: T } | undefined,
    /** Whether any caller is waiting for it. */
    private awaited: boolean,
    /** Whether to keep it to its one caller: nobody joins it, and nothing is stored. */
    alone = false,
  ) {
    this.detached = alone
    cache.loads ??= new Map()
    if (!alone) cache.loads.set(request.id, this)
    cache.loadsInFlight++
    if (request.async) this.becomeAsync()
  }

  get hasEnded(): boolean {
    return this.phase === 'success' || this.phase === 'error' || this.phase === 'timeout'
  }

  /** Asks the tier, if the entry is shared, and then the loader. */
  start(): void {
    const { cache, request } = this
    const tier = cache.link && request.async && !request.local && !this.detached ? attachedTier() : undefined
    if (tier === undefined || cache.link === undefined) {
      this.callLoader()
      return
    }
    this.phase = 'asking'
    const wait = new TierWait(tier, cache.link.addressOf(request.id, request.key), () => request.onWait?.())
    this.wait = wait
    wait.follow((entry) => {
      if (this.hasEnded) return
      // A wait for a slow tier is not the loader's time. One for another process's loader is.
      if (!wait.isQueued) this.timer?.refresh?.()
      wait.isQueued = false
      if (entry === undefined) this.callLoader()
      else this.succeed(entry.value as T, entry)
    })
  }

  /** A caller has joined. */
  markAwaited(): void {
    this.awaited = true
    this.timer?.ref?.()
  }

  detach(): void {
    this.detached = true
    this.leave()
    this.wait?.claim.release()
  }

  /** Applies a delete to this load. */
  consider(matcher: Matcher): void {
    const { tags } = this.request.options
    if (matcher.matches(this.request.key, typeof tags === 'function' ? undefined : tags)) this.outdate()
    else if (typeof tags === 'function' || this.phase === 'asking') {
      if (this.deletedTags.length + matcher.tags.size > MOST_DELETED_TAGS) this.outdate()
      else this.deletedTags.push(...matcher.tags)
    }
  }

  /** A queued load asks again, since detaching every waiting process would have each run its own loader. */
  private outdate(): void {
    if (this.phase === 'asking' && this.wait?.isQueued) {
      this.deletedTags.length = 0
      this.wait.askAgain()
    } else this.detach()
  }

  /** Whether one of the first `count` deleted tags is, or may be, a tag of the result. */
  hasDeletedTag(count: number): boolean {
    if (count === 0) return false
    if (this.spec === undefined || this.spec.ttl <= 0) return true
    const tags = new Set(this.spec.tags)
    return this.deletedTags.some((tag, at) => at < count && tags.has(tag))
  }

  private callLoader(): void {
    this.startedAt = performance.now()
    this.trace = newTrace(this.cache.label, this.request.key)
    if (this.trace === undefined) this.run()
    else traceStart(this.trace, () => this.run())
  }

  private run(): void {
    let result: T | PromiseLike<T>
    this.phase = 'calling'
    try {
      result = this.request.run(this.context)
    } catch (error) {
      if (this.ended === undefined) {
        this.phase = 'running'
        this.fail(error, 'error')
        return
      }
      result = Promise.reject(error)
    }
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
    const { timeout } = this.cache.settings
    if (timeout > LONGEST_TIMER_MS) return
    this.timer = setTimeout(() => {
      // An error in the tier must not fail the call: stop waiting for it, and run the loader.
      if (this.phase === 'asking' && !this.wait?.isQueued) return this.wait?.claim.release()
      const error = new CacheTimeoutError(this.cache.label, timeout)
      this.fail(error, 'timeout')
      this.context.abort(error)
    }, timeout)
    if (!this.awaited) this.timer.unref?.()
  }

  private succeed(value: T, found?: SharedEntry): void {
    if (this.hasEnded) return
    this.result = value
    let kept = value
    try {
      const spec = this.prepare(value, found)
      if (spec !== undefined) kept = toStoredValue(this.cache, this.result as T, spec)
      this.spec = spec
    } catch (error) {
      // A value that cannot be copied must not be shared either.
      this.isPrivate ||= this.cache.settings.clone !== undefined
      this.cache.reportError('a loaded value could not be stored', this.request.key, error)
    }
    this.commit(kept, found === undefined)
    this.finish('success')
  }

  /** Runs all of the user's functions on the value. Gives nothing if it is not to be stored. */
  private prepare(loaded: T, found: SharedEntry | undefined): EntrySpec | undefined {
    const { cache, request, previous } = this
    if (loaded === ABSENT) return undefined
    if (isSingleUse(loaded)) {
      this.isPrivate = true
      cache.warnOnce(
        'stream',
        'a stream or iterator can be read only once, so it is not stored. Collect it first.',
      )
    } else this.isPrivate = request.isPrivate?.(loaded) ?? false
    if (this.isPrivate || this.detached) return undefined
    const flags = this.ended === undefined ? 0 : PROMISED
    const value = previous !== undefined && request.equals?.(previous.value, loaded) ? previous.value : loaded
    this.result = value
    // An entry from the tier keeps the time it has left, with no second jitter.
    if (found !== undefined)
      return { ...toEntrySpec(cache, request.key, value, found, flags), ttl: found.ttl }
    if (request.options.cacheIf !== undefined && !request.options.cacheIf(value)) return undefined
    return toEntrySpec(cache, request.key, value, request.options, flags)
  }

  /** The one place where a loaded value is stored. */
  private commit(value: T, fromLoader: boolean): void {
    const { cache, request, spec } = this
    if (this.detached) return
    if (spec === undefined || this.hasDeletedTag(this.deletedTags.length)) {
      // The source has moved on, so an entry kept for stale serving is of no more use.
      const slot = cache.store.slots.get(request.id)
      if (slot !== undefined) cache.expire(slot, 'prune')
      return
    }
    write(cache, request.id, request.key, value, spec, request.anchors)
    if (fromLoader && spec.ttl > 0) this.wait?.claim.fill({ value, ttl: spec.ttl, tags: spec.tags ?? [] })
  }

  private fail(error: unknown, outcome: LoadOutcome): void {
    if (this.hasEnded) return
    const { cache, request } = this
    this.result = error
    if (!this.detached) backOff(cache, request.id)
    // Where a stale entry stands in, no caller will see the error, so it is logged.
    const covered = !this.awaited || (cache.settings.staleIfError > 0 && cache.find(request.id) < 0)
    if (covered) cache.reportError('a load failed behind a stale value', undefined, error)
    cache.hooks?.add('onError', { key: request.key, error })
    this.finish(outcome)
  }

  private finish(outcome: LoadOutcome): void {
    const { cache, request } = this
    this.phase = outcome
    this.leave()
    cache.loadsInFlight--
    clearTimeout(this.timer)
    this.wait?.claim.release()
    this.end?.()
    // A value from the tier is no load of this process's, but a wait for it that timed out is one.
    if (this.startedAt !== undefined)
      countLoad(cache, request.key, outcome, performance.now() - this.startedAt)
    else if (outcome === 'timeout') countLoad(cache, request.key, outcome, cache.settings.timeout)
    if (this.trace !== undefined)
      traceEnd(this.trace, outcome !== 'success', this.result, this.ended !== undefined)
    cache.hooks?.flush()
  }

  private leave(): void {
    const { loads } = this.cache
    if (loads?.get(this.request.id) === this) loads.delete(this.request.id)
  }
}
