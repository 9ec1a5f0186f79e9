import type { NamedCacheStats } from '../../../cache/process/index.js'
import type { SourceReport } from '../../admin/sources.js'
import { hitRateChart } from './chart.js'
import { byId, fromTemplate, NamedChildren, type Parts, setLiveText, setText } from './dom.js'
import { diagnose, type Finding, timeSaved } from './findings.js'
import { count, counted, duration, NONE, percent } from './format.js'
import type { Sample, Series } from './history.js'
import { browseCache } from './key-search.js'
import { limitsOf } from './limits.js'

const rows = new NamedChildren(byId('cache-rows'), (name: string) => {
  const row = fromTemplate('cache-row')
  setText(row.part('name'), name)
  row.part('name').addEventListener('click', () => browseCache(name))
  return row
})

export function showCaches(series: Series, sources: readonly SourceReport[] = []): void {
  let troubled = 0
  for (const [name, { part }] of rows.sync([...series.keys()])) {
    const samples = series.get(name) as readonly Sample[]
    const { stats } = samples[samples.length - 1]
    const finding = diagnose(
      samples,
      sources.flatMap(({ caches }) => (Object.hasOwn(caches, name) ? caches[name] : [])),
    )
    if (finding !== undefined) troubled++
    showFigures(part, stats)
    showFill(part, stats)
    showChart(part, samples)
    showFinding(part, finding)
  }
  byId('cache-table').hidden = series.size === 0
  byId('no-caches').hidden = series.size > 0
  setLiveText(byId('attention'), troubled === 0 ? '' : `${counted(troubled, 'needs', 'need')} attention`)
}

function showFigures(part: Parts, stats: NamedCacheStats): void {
  const { hits, misses, loads, loadErrors, errors, loadsInFlight } = stats
  const texts = {
    usage: usageOf(stats),
    rate: percent(hits, hits + misses),
    lookups: hits + misses === 0 ? 'no lookups' : `${count(hits)} of ${count(hits + misses)}`,
    load: loads === 0 ? NONE : duration(stats.loadTimeMs / loads),
    loading: loadsInFlight === 0 ? '' : `${count(loadsInFlight)} running`,
    'error-kinds': errors === 0 ? '' : `${count(errors)} in the cache`,
    evictions: count(stats.evictions),
    saved: timeSaved(stats) === 0 ? NONE : duration(timeSaved(stats)),
  }
  for (const [name, text] of Object.entries(texts)) setLiveText(part(name), text)
  setLiveText(part('errors'), count(loadErrors + errors), loadErrors + errors > 0 ? 'bad' : 'plain')
}

function usageOf({ instances, bypassed = 0, checks = 0, mismatches = 0 }: NamedCacheStats): string {
  return [
    instances > 1 && counted(instances, 'instance'),
    bypassed > 0 && `${count(bypassed)} bypassed`,
    checks > 0 &&
      `${counted(checks, 'check')}, ${mismatches === 0 ? 'no mismatch' : counted(mismatches, 'mismatch', 'mismatches')}`,
  ]
    .filter(Boolean)
    .join(' · ')
}

function showFill(part: Parts, stats: NamedCacheStats): void {
  const { size, maxSize, budgetShare } = stats
  const limits = limitsOf(stats)
  const others = limits
    .filter(({ option }) => option !== 'maxSize')
    .map(
      ({ option, used, most, format }) =>
        `${option === 'maxWeight' ? 'weight ' : ''}${format(used)} / ${format(most)}`,
    )
  setLiveText(part('share'), budgetShare === undefined ? '' : `${percent(budgetShare, 1)} of budget`)
  setLiveText(part('entries'), maxSize > 0 ? `${count(size)} / ${count(maxSize)}` : count(size))
  setLiveText(
    part('weight'),
    limits.length > 0 || budgetShare !== undefined ? others.join(' · ') : 'no limit',
  )
  part('bar').hidden = limits.length === 0
  part('bar').style.setProperty(
    '--fill',
    `${100 * Math.max(0, ...limits.map(({ used, most }) => used / most))}%`,
  )
}

function showChart(part: Parts, samples: readonly Sample[]): void {
  const { line, area, label } = hitRateChart(samples)
  part('line').setAttribute('d', line)
  part('area').setAttribute('d', area)
  part('chart').setAttribute('aria-label', label)
}

function showFinding(part: Parts, finding: Finding | undefined): void {
  part('finding').hidden = finding === undefined
  if (finding === undefined) return
  setLiveText(part('verdict'), finding.verdict, finding.tone)
  setLiveText(part('advice'), finding.advice)
}
