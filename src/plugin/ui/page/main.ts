import type { Snapshot } from './api.js'
import { showCaches } from './cache-table.js'
import { Connection } from './connection.js'
import { History } from './history.js'
import { startKeySearch, updateKeySearch } from './key-search.js'
import { showMismatches } from './mismatch-list.js'
import { showSources } from './source-cards.js'
import { showSummary } from './summary.js'

const samples = new History()

function show(snapshot: Snapshot): void {
  showCaches(samples.record(snapshot, Date.now()), snapshot.sources)
  showSummary(snapshot, samples.processCount)
  showSources(snapshot.sources)
  showMismatches(snapshot.mismatches)
  updateKeySearch(snapshot)
}

startKeySearch()
new Connection(show).poll()
