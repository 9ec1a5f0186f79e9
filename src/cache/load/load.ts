import type { Cache } from '../cache.js'
import type { Matcher } from '../delete/matcher.js'
import { type Draft, toDraft, toKept } from '../draft.js'
import { LONGEST_TIMER_MS } from '../duration.js'
import { CacheTimeoutError } from '../errors.js'
import type { LoadOutcome } from '../hooks.js'
import { registry } from '../registry.js'
import { bufferResponse, isResponse } from '../response.js'
import type { Claim, SharedEntry, Tier } from '../tier.js'
import { isSingleUse, isThenable, PROMISED } from '../values.js'
import { write } from '../write.js'
import { Context } from './context.js'
import { ABSENT, type LoadRequest } from './request.js'
import { backOff } from './stale.js'
import { type LoadTrace, newTrace, traceEnd, traceStart } from './tracing.js'

/** A load that has to remember more deleted tags than this is detached instead. */
const MOST_DELETED_TAGS = 4096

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
export class Load<T> {
  /** Resolves when the load has ended, however it did. Absent while the loader may prove synchronous. */
  ended: Promise<void> | undefined = undefined
  outcome: LoadOutcome | undefined = undefined
  /** The value, or the error. */
  result: unknown = undefined
  detached = false
  /** Whether the loader is on the stack, so that a call for the same key comes from inside it. */
  entered = false
  /** Whether the value is for the first caller alone. */
  isPrivate = false
  readonly deletedTags: string[] = []
  private draft: Draft | undefined = undefined
  private end: (() => void) | undefined = undefined
  private claim: Claim | undefined = undefined
  /** Whether it waits for another process's load, so that it has read nothing that a delete could outdate. */
  private isQueued = false
  private timer: ReturnType<typeof setTimeout> | undefined = undefined
  private startedAt: number | undefined = undefined
  private trace: LoadTrace | undefined = undefined
  private readonly context = new Context()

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

  /** Asks the tier, if the entry is shared, and then the loader. */
  start(): void {
    const { cache, request } = this
    const { tier } = registry
    if (
      tier === undefined ||
      cache.sharedAs === undefined ||
      request.local ||
      !request.async ||
      this.detached
    ) {
      this.callLoader()
      return
    }
    this.ask(tier)
    this.follow()
  }

  private ask(tier: Tier): void {
    const { cache, request } = this
    this.claim?.release()
    this.isQueued = false
    // The new claim judges its value by all deletes so far.
    this.deletedTags.length = 0
    this.claim = tier.claim(cache.addressOf(request.id, request.key), () => {
      this.isQueued = true
      request.onWait?.()
    })
  }

  /** Chained from the first caller and never from a delete, so that the loader runs in that caller's async context. */
  private follow(): void {
    const { claim } = this
    void claim?.found.then((entry) => {
      if (this.outcome !== undefined) return
      if (this.claim !== claim) return this.follow()
      // A wait for a slow tier is not the loader's time. One for another process's loader is.
      if (!this.isQueued) this.timer?.refresh?.()
      this.isQueued = false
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
    this.claim?.release()
  }

  /** Applies a delete to this load. */
  consider(matcher: Matcher): void {
    const { tags } = this.request.terms
    if (matcher.matches(this.request.key, typeof tags === 'function' ? undefined : tags)) this.outdate()
    else if (typeof tags === 'function' || this.isAsking) {
      if (this.deletedTags.length + matcher.tags.size > MOST_DELETED_TAGS) this.outdate()
      else this.deletedTags.push(...matcher.tags)
    }
  }

  /** Whether the value may yet come from the tier. */
  private get isAsking(): boolean {
    return this.claim !== undefined && this.startedAt === undefined
  }

  /** A queued load asks again, since detaching every waiting process would have each run its own loader. */
  private outdate(): void {
    if (this.isQueued && registry.tier !== undefined) this.ask(registry.tier)
    else this.detach()
  }

  /** Whether one of the first `count` deleted tags is, or may be, a tag of the result. */
  hasDeletedTag(count: number): boolean {
    if (count === 0) return false
    if (this.draft === undefined || this.draft.ttl <= 0) return true
    const tags = new Set(this.draft.tags)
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
    this.entered = true
    try {
      result = this.request.run(this.context)
    } catch (error) {
      if (this.ended === undefined) {
        this.fail(error, 'error')
        return
      }
      result = Promise.reject(error)
    } finally {
      this.entered = false
    }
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
      // Trouble in the tier must not fail the call: stop waiting for it, and run the loader.
      if (this.isAsking && !this.isQueued) return this.claim?.release()
      const error = new CacheTimeoutError(this.cache.label, timeout)
      this.fail(error, 'timeout')
      this.context.abort(error)
    }, timeout)
    if (!this.awaited) this.timer.unref?.()
  }

  private succeed(value: T, found?: SharedEntry): void {
    if (this.outcome !== undefined) return
    this.result = value
    let kept = value
    try {
      const draft = this.prepare(value, found)
      if (draft !== undefined) kept = toKept(this.cache, this.result as T, draft)
      this.draft = draft
    } catch (error) {
      // A value that cannot be copied must not be shared either.
      this.isPrivate ||= this.cache.settings.clone !== undefined
      this.cache.trouble('a loaded value could not be stored', this.request.key, error)
    }
    this.commit(kept, found === undefined)
    this.finish('success')
  }

  /** Runs all of the user's functions on the value. Gives nothing if it is not to be stored. */
  private prepare(loaded: T, found: SharedEntry | undefined): Draft | undefined {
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
    if (found !== undefined) return { ...toDraft(cache, request.key, value, found, flags), ttl: found.ttl }
    if (request.terms.cacheIf !== undefined && !request.terms.cacheIf(value)) return undefined
    return toDraft(cache, request.key, value, request.terms, flags)
  }

  /** The one place where a loaded value is stored. */
  private commit(value: T, fromLoader: boolean): void {
    const { cache, request, draft } = this
    if (this.detached) return
    if (draft === undefined || this.hasDeletedTag(this.deletedTags.length)) {
      // The source has moved on, so an entry kept for stale serving is of no more use.
      const slot = cache.store.slots.get(request.id)
      if (slot !== undefined) cache.expire(slot, 'prune')
      return
    }
    write(cache, request.id, request.key, value, draft, request.anchors)
    if (fromLoader && draft.ttl > 0) this.claim?.fill({ value, ttl: draft.ttl, tags: draft.tags ?? [] })
  }

  private fail(error: unknown, outcome: LoadOutcome): void {
    if (this.outcome !== undefined) return
    const { cache, request } = this
    this.result = error
    if (!this.detached) backOff(cache, request.id)
    // Where a stale entry stands in, no caller will see the error, so it is logged.
    const covered = !this.awaited || (cache.settings.staleIfError > 0 && cache.find(request.id) < 0)
    if (covered) cache.trouble('a load failed behind a stale value', undefined, error)
    cache.hooks?.add('onError', { key: request.key, error })
    this.finish(outcome)
  }

  private finish(outcome: LoadOutcome): void {
    const { cache } = this
    this.outcome = outcome
    this.leave()
    cache.loadsInFlight--
    clearTimeout(this.timer)
    this.claim?.release()
    this.end?.()
    // A value from the tier is no load of this process's, but a wait for it that timed out is one.
    if (this.startedAt !== undefined) this.count(outcome, performance.now() - this.startedAt)
    else if (outcome === 'timeout') this.count(outcome, cache.settings.timeout)
    if (this.trace !== undefined)
      traceEnd(this.trace, outcome !== 'success', this.result, this.ended !== undefined)
    cache.hooks?.flush()
  }

  private count(outcome: LoadOutcome, durationMs: number): void {
    const { counters, hooks, group } = this.cache
    counters.loads++
    counters.loadTimeMs += durationMs
    if (outcome !== 'success') counters.loadErrors++
    if (outcome === 'timeout') counters.loadTimeouts++
    hooks?.add('onLoad', { key: this.request.key, durationMs, outcome })
    if (group !== undefined)
      for (const observer of registry.observers) observer.onLoad?.(group.name, durationMs, outcome)
  }

  private leave(): void {
    const { loads } = this.cache
    if (loads?.get(this.request.id) === this) loads.delete(this.request.id)
  }
}
