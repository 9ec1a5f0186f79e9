// Which tables delete each cache's entries. Only entries that go are counted, so a change that deletes none costs nothing here.
import type { Cache } from '../../entries/cache.js'
import { processWide } from '../../process/index.js'
import type { Matcher } from '../../rules/index.js'
import { attachedSources } from './attach.js'
import type { Source } from './source.js'

/** Each table of a cache is a series in the metrics. Further ones are counted together. */
const MOST_TABLES = 50
const OTHER_TABLES = '(other)'

const counts = processWide('source deletes', () => new WeakMap<Source, Map<string, Map<string, number>>>())

/** How many entries a source's changes have deleted, by cache and then by table. */
export function deletesBy(source: Source): Map<string, Map<string, number>> {
  if (!counts.has(source)) counts.set(source, new Map())
  return counts.get(source) as Map<string, Map<string, number>>
}

/** Counts an entry for each table whose change takes it. When a source drops all that it followed, no table is to blame. */
export function countDelete({ label, store }: Cache<unknown>, slot: number, matcher: Matcher): void {
  if (matcher.reach !== 'dependents' || matcher.anyKey) return
  const source = attachedSources().find(({ name }) => name === matcher.cache)
  if (source === undefined) return
  const byCache = deletesBy(source)
  const byTable = byCache.get(label) ?? new Map<string, number>()
  byCache.set(label, byTable)
  for (const note of store.extras?.[slot]?.dependsOn ?? []) {
    if (!matcher.matchesAny([note])) continue
    const table = byTable.has(note.key) || byTable.size < MOST_TABLES ? note.key : OTHER_TABLES
    byTable.set(table, (byTable.get(table) ?? 0) + 1)
  }
}
