import type { InvalidateResult } from '../../../cache/index.js'
import type { TierStatus } from '../../../cache/tier/index.js'
import type { ApiError } from './api.js'
import type { Tone } from './dom.js'
import { counted } from './format.js'

/** What the delete dialog says at one step. */
export interface Message {
  title: string
  note: string
  tone: Tone
  /** The server's guess at why nothing matches. */
  hint?: string | undefined
}

/** `1 entry`, `2 entries`. */
export function entries(count: number): string {
  return counted(count, 'entry', 'entries')
}

export function previewMessage(matches: number, tier: TierStatus | undefined): Message {
  const title = matches === 0 ? 'Nothing matches in this process' : `Delete ${entries(matches)}?`
  const counts = 'The count is of one process, now: whatever matches when you confirm is deleted.'
  if (tier === undefined) {
    return { title, note: `${counts} Without Redis, other processes keep their entries.`, tone: 'plain' }
  }
  if (!tier.connected) {
    return {
      title,
      note: `${counts} Redis is unreachable, so the others get it when Redis is back.`,
      tone: 'warn',
    }
  }
  const fleet = counted(tier.processes, 'process', 'processes')
  return { title, note: `${counts} The delete goes to Redis and the whole fleet (${fleet}).`, tone: 'plain' }
}

export function resultMessage({ deleted, processes, published }: InvalidateResult): Message {
  const title = `Deleted ${entries(deleted)} in this process`
  if (published === false) {
    const note =
      'Redis did not take the delete, so no other process has confirmed it. It holds here, and is sent again when Redis is back.'
    return { title, note, tone: 'bad' }
  }
  if (processes === undefined) {
    return { title, note: '1 process confirmed it. Without Redis, no other was told.', tone: 'good' }
  }
  const { confirmed, pending } = processes
  const note = `${confirmed} of ${counted(confirmed + pending, 'process', 'processes')} confirmed it.`
  if (pending === 0) return { title, note, tone: 'good' }
  return { title, note: `${note} The rest may serve the old entries until they catch up.`, tone: 'warn' }
}

export function failureMessage({ status, message }: ApiError): Message {
  if (status >= 400 && status < 500) return { title: 'Nothing was deleted', note: message, tone: 'bad' }
  // It may be the answer that was lost, not the request.
  const note = `${message} Search again to see; it is safe to repeat a delete.`
  return { title: 'The delete may not have happened', note, tone: 'bad' }
}
