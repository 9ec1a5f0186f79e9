// A call gets what read a source only after that source has applied the changes that the call has to see.
import type { Cache } from '../../entries/cache.js'
import type { Checker, Tracked, Verdict } from '../../entries/seams.js'
import { clock, recentDeletes } from '../../process/index.js'
import type { Dependency } from '../../rules/index.js'
import { attachedSources } from './attach.js'
import { type CallState, inheritedFreshness, stateOf } from './calls.js'
import type { Source } from './source.js'
import { mayReadSources, SourceTracker } from './tracker.js'

export const sourceChecker: Checker<Cache<unknown>> = {
  isCurrent({ store }, slot) {
    const freshAsOf = inheritedFreshness()
    const all = attachedSources()
    // With one source, a hit need not look at its entry's notes.
    if (all.length === 1) return all[0].isCurrent(freshAsOf)
    return sourcesOf(store.extras?.[slot]?.dependsOn).every((source) => source.isCurrent(freshAsOf))
  },

  check: ({ store }, slot, request) => check(sourcesOf(store.extras?.[slot]?.dependsOn), stateOf(request)),

  // A write that is applied only after the load would delete the new entry, though that has seen it.
  checkBeforeLoad(cache, request) {
    if (attachedSources().length === 0) return true
    const behind = attachedSources().filter((source) => source.hasUncheckedWrite?.())
    return behind.length === 0 || !mayReadSources(cache) || check(behind, stateOf(request))
  },

  onJoin(load, request) {
    const { tracker } = load
    if (!(tracker instanceof SourceTracker)) return undefined
    const call = stateOf(request)
    const hold = recentDeletes.hold()
    return async () => {
      try {
        return await judge(load, tracker, call, hold.since)
      } finally {
        recentDeletes.release(hold)
      }
    }
  },
}

/** Whether a load that has ended may answer a call that joined it. `since` is the last delete before that. */
async function judge(
  load: Tracked,
  tracker: SourceTracker,
  call: CallState,
  since: number,
): Promise<Verdict> {
  if (tracker.isPrivate) return 'alone'
  if (tracker.isOpen) return 'retry'
  // It read nothing before the call was made, so it is as fresh as a load of the call's own.
  if (tracker.readAt >= call.calledAt) return 'take'
  const { reads } = tracker
  const sources = sourcesOf(reads)
  await check(sources, call)
  const isChecked = tracker.isFollowable && sources.every((source) => call.checks.get(source) !== false)
  // A change may be older than the call, however late it was applied.
  if (isChecked && !load.detached && recentDeletes.firstMatchOfNotes(reads, since) === Infinity) return 'take'
  // So that the next load serves all who try again with it, whichever of them starts it.
  call.freshAsOf = clock.now()
  return 'retry'
}

/** Whether all the sources are current for the call. A promise says that it has to wait, and ask again. */
function check(sources: readonly Source[], { freshAsOf, checks }: CallState): boolean | Promise<unknown> {
  const due = sources.filter((source) => !checks.has(source) && !source.isCurrent(freshAsOf))
  if (due.length === 0) return sources.every((source) => checks.get(source) !== false)
  return Promise.all(due.map(async (source) => checks.set(source, await source.check(freshAsOf))))
}

function sourcesOf(notes: readonly Dependency[] = []): readonly Source[] {
  const all = attachedSources()
  return all.length === 1 ? all : all.filter(({ name }) => notes.some(({ cache }) => cache === name))
}
