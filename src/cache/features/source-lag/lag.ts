// `sourceLag`: for a while after a delete, a replica may still give the old row. What is loaded then is not stored.
import type { Cache } from '../../entries/cache.js'
import type { Guard } from '../../entries/seams.js'
import { inForce, recentDeletes } from '../../process/index.js'
import { wasDeletedElsewhere } from '../../tier/fleet.js'

/** For a read that begins now: refuses a result that any process has deleted since `sourceLag` before. */
export function lagGuard({ settings }: Cache<unknown>): Guard | undefined {
  const lag = inForce.sourceLag(settings)
  if (!lag) return undefined
  const since = recentDeletes.now() - lag
  return (result) =>
    !recentDeletes.matchedSince(result, since) && !wasDeletedElsewhere(result, recentDeletes.now() - since)
}
