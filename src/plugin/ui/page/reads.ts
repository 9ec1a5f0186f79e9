import type { KeyInfo } from '../../../cache/process/index.js'
import { create } from './dom.js'

/** What an entry has read of sources: one line that names the tables, and opens to show their columns. */
export function readsOf(reads: NonNullable<KeyInfo['reads']>): HTMLElement {
  const tables = new Set(reads.map(({ read }) => read.split(' (')[0]))
  const details = create('details', '')
  details.className = 'reads'
  details.append(create('summary', `reads ${[...tables].join(', ')}`))
  for (const { source, read } of reads) {
    details.append(Object.assign(create('small', read), { title: `in ${source}` }))
  }
  return details
}
