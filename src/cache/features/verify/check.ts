// Checks hits against the source. A check is no load: nobody waits for it, and it stores nothing.
import type { Cache } from '../../entries/cache.js'
import { deleteEntry } from '../../entries/delete.js'
import type { LoadRequest } from '../../entries/request.js'
import type { HitWatcher } from '../../entries/seams.js'
import { LoaderContext } from '../../load/loader.js'
import { describe } from '../../options/index.js'
import {
  closeScope,
  configuration,
  currentScope,
  type Hold,
  hasAsyncContext,
  inBackground,
  inForce,
  nextTurn,
  openScope,
  recentDeletes,
  registry,
  report,
  runInScope,
  untracked,
} from '../../process/index.js'
import { NO_TAGS, type Subject } from '../../rules/index.js'
import type { Extras } from '../../store/store.js'
import { bufferResponse, firstDifference, isResponse, isSingleUse, NEEDS_CHECK } from '../../values/index.js'
import { recordMismatch, trackCheck } from './mismatches.js'

/** How long a write may take from its commit to its delete, before a difference counts as a mismatch. */
const SETTLE_MS = 1000
/** With no `timeout`, a check is given up after this long. */
const LONGEST_CHECK_MS = 60_000

interface Check<T> {
  readonly cache: Cache<T>
  readonly request: LoadRequest<T>
  readonly entry: Extras
  readonly subject: Subject
  /** Keeps the deletes since the hit. */
  readonly hold: Hold
}

/** The entries under check, for each declaration, whose caches count as one here. */
const checking = new WeakMap<object, Extras[]>()

/** The declarations whose next hit has been drawn for a check. */
const due = /* @__PURE__ */ new WeakSet<object>()

export const verifier: HitWatcher<Cache<unknown>> = {
  isWatching: ({ settings }) => Boolean(settings.verify ?? configuration.current.verify),

  isDue({ settings }) {
    const fraction = inForce.verify(settings)
    if (!fraction || fraction === 1) return fraction === 1
    if (Math.random() < fraction && !checking.get(settings)?.length) due.add(settings)
    return due.has(settings)
  },

  onHit(cache, request) {
    due.delete(cache.settings)
    const check = request.forCheck === undefined ? request : request.forCheck()
    if (check !== undefined) checkHit(cache, check as LoadRequest<unknown>)
  },
}

/** Starts a check of the fresh entry that a call has just hit. */
function checkHit<T>(cache: Cache<T>, request: LoadRequest<T>): void {
  const { store, settings } = cache
  const slot = cache.find(request.id)
  if (slot <= 0) return
  // Each write has extras of its own, so they tell this entry from a later one with the same value.
  const entry = store.extrasOf(slot)
  const entries = checking.get(settings) ?? []
  // The checks of a recursive function would otherwise multiply at each level.
  if (currentScope()?.checking && entries.includes(entry)) return
  const subject = {
    cache: cache.ruleName,
    key: request.key,
    tags: store.tagIndex?.tagsOf(slot) ?? NO_TAGS,
    ...entry,
  }
  // After a `set`, it is the source that is behind.
  if (cache.features.guardFor(cache)?.(subject) === false) return
  checking.set(settings, entries)
  entries.push(entry)
  request.onDeferred?.()
  const check = { cache, request, entry, subject, hold: recentDeletes.hold() }
  trackCheck(judge(check, cache.stored(slot)).then(() => void entries.splice(entries.indexOf(entry), 1)))
}

/** Compares the stored value with what `request.run` gives, and reports a mismatch. It never rejects. */
async function judge<T>(check: Check<T>, stored: T): Promise<void> {
  const { cache, request } = check
  try {
    const difference = differenceFromSource(check, stored)
    inBackground(difference.catch(() => {}))
    const path = await difference
    cache.counters.checks++
    if (path !== undefined && (await staysUnexplained(check))) reportMismatch(check, path)
  } catch {
    // The error may hold data, and the function's callers hear of its failures anyway.
    cache.warnOnce(
      'check',
      `a check of ${describe(request.key)} threw or did not end, so it proves nothing. "verify" runs the function again after a hit: if that cannot work here, set "verify: false".`,
    )
  }
  recentDeletes.release(check.hold)
}

/** Waits for the delete of a write that was under way, which would explain a difference. Says whether none came. */
async function staysUnexplained<T>({ cache, request, entry, subject, hold }: Check<T>): Promise<boolean> {
  const checkedAt = registry.serial
  const currentSlot = (): number => {
    const found = cache.find(request.id)
    return found > 0 && cache.store.extras?.[found] === entry ? found : 0
  }
  const lag = inForce.sourceLag(cache.settings) ?? 0
  await new Promise((resolve) => setTimeout(resolve, SETTLE_MS + lag).unref?.())
  // A source tells of a write only when it is asked.
  const slot = currentSlot()
  if (cache.store.flags[slot] & NEEDS_CHECK)
    await untracked(() => cache.features.checker.check(cache, slot, {}))
  if (currentSlot() !== 0) return true
  // A write that began after the check explains nothing.
  return (
    recentDeletes.firstMatch(subject, hold.since) !== Infinity &&
    recentDeletes.firstMatch(subject, hold.since, (item) => item.writeBeganAt <= checkedAt) === Infinity
  )
}

async function differenceFromSource<T>({ cache, request }: Check<T>, stored: T): Promise<string | undefined> {
  const loaded = await runCheck(request, Math.min(cache.settings.timeout, LONGEST_CHECK_MS))
  if (request.difference !== undefined) return request.difference(stored, loaded)
  if (isSingleUse(loaded) || request.changedId?.() !== undefined) return undefined
  if (isResponse(loaded)) await bufferResponse(loaded)
  if (request.equals?.(stored, loaded)) return undefined
  // A custom `clone` may change what is stored, as it would the fresh value.
  const path = firstDifference(stored, cache.settings.clone === undefined ? loaded : cache.copyOf(loaded))
  return request.equals === undefined ? path : (path ?? '')
}

/** Runs the function in the caller's async context, but in a later turn and for no load. */
async function runCheck<T>(request: LoadRequest<T>, timeout: number): Promise<T> {
  await new Promise<void>((resolve) => nextTurn(resolve))
  const context = new LoaderContext()
  const scoped = hasAsyncContext()
  let timer: ReturnType<typeof setTimeout> | undefined
  if (scoped) openScope()
  try {
    return await new Promise<T>((resolve, reject) => {
      timer = setTimeout(() => {
        reject(new Error('The check timed out'))
        context.abort(undefined)
      }, timeout)
      timer.unref?.()
      const run = (): Promise<T> => Promise.resolve(request.run(context))
      runInScope({ readers: undefined, checking: true }, run).then(resolve, reject)
    })
  } finally {
    clearTimeout(timer)
    if (scoped) closeScope()
  }
}

function reportMismatch<T>({ cache, request, entry: { storedAt } }: Check<T>, path: string): void {
  const { key } = request
  cache.counters.mismatches++
  recordMismatch({ cache: cache.label, key, path })
  const age = storedAt === undefined ? 'stored before verify was set' : `${Date.now() - storedAt} ms old`
  const message =
    `${cache.label}: the entry ${JSON.stringify(key)}, ${age}, differs from its source ${path === '' ? 'as a whole' : `at ${path}`}, ` +
    'and is deleted. Look for a write that deletes nothing, a result that depends on more than the key, or a caller that changes the cached value.'
  report({ level: 'warn', cache: cache.label, message })
  deleteEntry(cache, request, 'invalidate')
}
