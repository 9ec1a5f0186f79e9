import type { Context } from '../context.js'
import type { Position } from '../log/position.js'

/** Counts a value that was refused, if that is only because the log no longer reaches back to its stamp. */
export function noteIfOutOfReach({ log, counts, reporter, settings }: Context, stamp: Position): void {
  if (!log.history.hasDropped(stamp)) return
  counts.outOfReach++
  reporter.warnOnce(
    'shared values are dropped before their TTL, because more deletes and sets have followed them than the ' +
      `log keeps. Raise "maxRules" (now ${settings.maxRules}) in the whole fleet, or delete by tag or prefix.`,
  )
}
