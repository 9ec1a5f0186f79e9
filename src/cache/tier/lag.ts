import { configuration } from '../process/index.js'
import type { Subject } from '../rules/index.js'
import { attachedTier } from './attach.js'

/** Whether the source may have been behind a delete of the subject, for a load that began `age` ms ago. */
export function isLagging(subject: Subject, lag: number, age = 0): boolean {
  const recent = configuration.recentDeletes
  if (recent?.matchedSince(subject, recent.now() - age - lag)) return true
  return attachedTier()?.wasDeleted?.(subject, age + lag) ?? false
}
