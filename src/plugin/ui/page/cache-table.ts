import type { NamedCacheStats } from '../../../cache/process/index.js'
import { hitRateChart } from './chart.js'
import { byId, NamedChildren, newRow, type Parts, setLiveText, setText } from './dom.js'
import { diagnose, type Finding, timeSaved } from './findings.js'
import { count, counted, duration, NONE, percent } from './format.js'
import type { Sample, Series } from './history.js'
import { browseCache } from './key-search.js'

const rows = new NamedChildren(byId('cache-rows'), (name: string) => {
  const row = newRow('cache-row')
  setText(row.part('name'), name)
  row.part('name').addEventListener('click', () => browseCache(name))
  return row
})

export function showCaches(series: Series): void {
  let troubled = 0
  for (const [name, { part }] of rows.sync([...series.keys()])) {
    const samples = series.get(name) as readonly Sample[]
    const { stats } = samples[samples.length - 1]
    const finding = diagnose(samples)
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
  const { hits, misses, loads, loadErrors, errors, loadsInFlight, instances } = stats
  const texts = {
    usage: instances > 1 ? counted(instances, 'instance') : '',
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

function showFill(part: Parts, { size, maxSize, weight, maxWeight }: NamedCacheStats): void {
  const limited = maxSize > 0 || maxWeight > 0
  const fill = Math.max(maxSize > 0 ? size / maxSize : 0, maxWeight > 0 ? weight / maxWeight : 0)
  const weighed = maxWeight > 0 ? `weight ${count(weight)} / ${count(maxWeight)}` : ''
  setLiveText(part('entries'), maxSize > 0 ? `${count(size)} / ${count(maxSize)}` : count(size))
  setLiveText(part('weight'), limited ? weighed : 'no limit')
  part('bar').hidden = !limited
  part('bar').style.setProperty('--fill', `${100 * fill}%`)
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
