import type { Cache } from '../entries/cache.js'
import type { Features } from '../entries/seams.js'
import { byteWeigher } from './bytes/weigher.js'
import { dependencies } from './dependencies/dependencies.js'
import { offerSample } from './sizing/sampling.js'
import { checkThrashing } from './sizing/thrashing.js'
import { sourceChecker } from './source/checks.js'
import { countDelete } from './source/deletes.js'
import { followSet, sourceTracker } from './source/tracker.js'
import { lagGuard } from './source-lag/lag.js'
import { verifier } from './verify/check.js'

/** Puts each feature behind its seam. A feature that a cache does not use costs it a test of one option. */
export const FEATURES: Features<Cache<unknown>> = {
  hits: verifier,
  reads: {
    ...dependencies,
    trackerFor: (cache, load) => sourceTracker(cache, load) ?? dependencies.trackerFor(cache, load),
    onSet: followSet,
  },
  checker: sourceChecker,
  weigher: byteWeigher,
  guardFor: lagGuard,
  onSweep: countDelete,
  onEvictions(cache) {
    checkThrashing(cache)
    offerSample(cache)
  },
}
