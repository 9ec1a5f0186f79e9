// An `@invalidates` method deletes at its end, but may read before that what it has just written. So its own calls get
// nothing that its delete will take. They load for themselves, and all other callers are served as before.
import type { Cache } from '../entries/cache.js'
import type { LoadRequest } from '../entries/request.js'
import { currentScope, currentWrite, hasSlowCalls, runInScope } from '../process/index.js'
import type { Matcher } from '../rules/index.js'

/** What the writes around this call will delete from the cache. Nothing if there is no such write. */
export function pendingDeletes<T>(cache: Cache<T>): Matcher[] | undefined {
  if (!hasSlowCalls() || cache.group === undefined || cache.settings.bypass === false) return undefined
  const matchers: Matcher[] = []
  for (let write = currentWrite(); write !== undefined; write = write.outer && currentWrite(write.outer)) {
    for (const each of write.matchers)
      matchers.push(each.concerns(cache.label) ? each : each.withReach('dependents'))
  }
  return matchers.length === 0 ? undefined : matchers
}

/** Whether one of the matchers takes the call's entry, or would if it had one. */
export function takesAnswer<T>(
  matchers: readonly Matcher[],
  { store }: Cache<T>,
  request: LoadRequest<T>,
): boolean {
  const { id, key, partition, options } = request
  const tags = typeof options.tags === 'function' ? undefined : options.tags
  const slot = store.slots.get(id) ?? 0
  return matchers.some((matcher) => matcher.matches(key, tags, partition) || store.matches(slot, matcher))
}

/** Runs `load`, but once for each entry among all the calls that it leads to, or a recursive function would take ages. */
export function loadOnce<T, R>(cache: Cache<T>, request: LoadRequest<T>, load: () => R): R {
  const loaded = currentScope()?.loaded
  if (loaded === undefined) return runInScope({ loaded: new Map() }, load)
  const byId = loaded.get(cache) ?? new Map<unknown, unknown>()
  loaded.set(cache, byId)
  // The callers of a batch or a route each need a run of their own loader.
  if (!byId.has(request.id) || request.takesAbsent) byId.set(request.id, load())
  else cache.features.reads.onBypass(cache)
  return byId.get(request.id) as R
}
