import type { CacheReport, SourceReport } from '../../admin/sources.js'
import { byId, fromTemplate, NamedChildren, type Parts, setLiveText, setText } from './dom.js'
import { count, counted, NONE, tableName } from './format.js'

type Query = CacheReport['queries'][number]

const MOST_TABLES = 3

const cards = new NamedChildren(byId('sources'), (name: string) => {
  const card = fromTemplate('source-card')
  setText(card.part('name'), name)
  card.element.setAttribute('aria-label', `Source ${name}`)
  return { ...card, rows: new NamedChildren(card.part('rows'), newCacheRow) }
})

function newCacheRow(name: string) {
  const row = fromTemplate('source-row')
  setText(row.part('cache'), name)
  return { ...row, queries: new NamedChildren(row.part('queries'), () => fromTemplate('query')) }
}

/** Shows a card for each source: its state, and what costs each cache its hits. Without a source there is none. */
export function showSources(sources: readonly SourceReport[] = []): void {
  const shown = cards.sync(sources.map(({ name }) => name))
  for (const source of sources) {
    const card = shown.get(source.name)
    if (card === undefined) continue
    showState(card.part, source)
    for (const [cache, row] of card.rows.sync(Object.keys(source.caches))) {
      showDeletes(row.part, source.caches[cache])
      showQueries(row, source.caches[cache])
    }
  }
  byId('sources').hidden = sources.length === 0
  showProblems(sources.filter(({ following }) => !following))
}

function showProblems(failing: readonly SourceReport[]): void {
  const texts = failing.map(({ name, problem }) => `Nothing that reads ${name} is cached: ${problem}`)
  setLiveText(byId('source-problems'), texts.join('\n'))
  byId('source-problems').hidden = failing.length === 0
}

function showState(part: Parts, { following, checks, failedChecks, changes, caches }: SourceReport): void {
  const failed = failedChecks === 0 ? '' : `, ${count(failedChecks)} failed`
  setLiveText(part('counts'), `${counted(checks, 'check')}${failed} · ${counted(changes, 'change')}`)
  setLiveText(part('state'), following ? 'Following' : 'Not following', following ? 'good' : 'bad')
  part('table').hidden = Object.keys(caches).length === 0
}

function showDeletes(part: Parts, { deletes }: CacheReport): void {
  const most = deletes.slice(0, MOST_TABLES)
  setLiveText(part('tables'), most.map(({ table }) => tableName(table)).join('\n') || NONE)
  setLiveText(part('entries'), most.map(({ entries }) => count(entries)).join('\n'))
}

function showQueries(row: ReturnType<typeof newCacheRow>, { queries }: CacheReport): void {
  const refused = queries.filter(({ refusal }) => refusal !== undefined).length
  const whole = queries.length - refused
  const summary = [
    refused > 0 && `${counted(refused, 'query', 'queries')} cannot be followed`,
    whole > 0 && `${counted(whole, 'query depends', 'queries depend')} on a whole table`,
  ]
  setLiveText(row.part('summary'), summary.filter(Boolean).join(' · '), refused > 0 ? 'warn' : 'plain')
  row.part('details').hidden = queries.length === 0
  // The names sort the list: refusals first, and no query moves as its count grows.
  const byName = new Map(
    queries.map((query) => [`${query.refusal ? 0 : 1}${query.statement || query.refusal}`, query]),
  )
  for (const [name, { part }] of row.queries.sync([...byName.keys()]))
    showQuery(part, byName.get(name) as Query)
}

function showQuery(part: Parts, { statement, refusal, wholeTables, count: runs }: Query): void {
  const reasons = wholeTables.map(
    ({ table, reason }) => `Any row of ${tableName(table)} matters (${reason}).`,
  )
  setLiveText(part('statement'), statement)
  setLiveText(part('reason'), refusal ?? reasons.join('\n'))
  setLiveText(part('runs'), `Ran ${counted(runs, 'time')}`)
}
