import type { RecentMismatch } from '../../../cache/index.js'
import { byId, fromTemplate, setText } from './dom.js'

const MOST_ROWS = 10

let shown = ''

/** Shows the newest entries that `verify` found wrong. Without any, the card is not there. */
export function showMismatches(mismatches: readonly RecentMismatch[] = []): void {
  const newest = mismatches.slice(0, MOST_ROWS)
  // Making the same rows again would end a selection in them.
  if (JSON.stringify(newest) === shown) return
  shown = JSON.stringify(newest)
  byId('mismatches').hidden = newest.length === 0
  byId('mismatch-rows').replaceChildren(...newest.map(rowOf))
}

function rowOf({ cache, key, path, at }: RecentMismatch): HTMLElement {
  const { element, part } = fromTemplate('mismatch-row')
  const found = new Date(at)
  const isToday = found.toDateString() === new Date().toDateString()
  setText(part('key'), key)
  setText(part('cache'), cache)
  setText(part('path'), path === '' ? '(the whole value)' : path)
  setText(part('found'), isToday ? found.toLocaleTimeString() : found.toLocaleString())
  return element
}
