import { percent } from './format.js'
import { difference, type Sample, WINDOW_MS } from './history.js'

// In the units of the chart's viewBox, which leaves room for the stroke.
const WIDTH = 120
const TOP = 2
const BOTTOM = 28

/** Two SVG paths, and the same in words. */
interface Chart {
  line: string
  area: string
  label: string
}

/** The hit rate between each two samples, from 0 to 100%. A time with no lookups is a gap, not 0%. */
export function hitRateChart(samples: readonly Sample[]): Chart {
  const now = samples[samples.length - 1].at
  const x = (at: number): string => (WIDTH * (1 - (now - at) / WINDOW_MS)).toFixed(1)
  const runs: { from: string; to: string; points: string[] }[] = []
  let label = 'No lookups seen yet'
  for (const [index, { at, stats }] of samples.slice(1).entries()) {
    const previous = samples[index]
    const { hits, misses } = difference(previous.stats, stats)
    if (hits + misses === 0) continue
    const y = (BOTTOM - ((BOTTOM - TOP) * hits) / (hits + misses)).toFixed(1)
    const from = x(previous.at)
    if (runs.at(-1)?.to !== from) runs.push({ from, to: from, points: [`${from},${y}`] })
    const run = runs[runs.length - 1]
    run.to = x(at)
    run.points.push(`${run.to},${y}`)
    label = `Hit rate over time, most recently ${percent(hits, hits + misses)}`
  }
  return {
    line: runs.map(({ points }) => `M${points.join(' ')}`).join(''),
    area: runs
      .map(({ from, to, points }) => `M${from},${BOTTOM} ${points.join(' ')} ${to},${BOTTOM}Z`)
      .join(''),
    label,
  }
}
