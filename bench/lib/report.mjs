import { readFileSync } from 'node:fs'
import { availableParallelism, cpus, loadavg, totalmem } from 'node:os'
import { median } from './measure.mjs'

export function machine() {
  const { dependencies } = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'))
  const peers = Object.entries(dependencies).map(([name, version]) => `${name} ${version}`)
  return (
    `Machine: ${cpus()[0]?.model}, ${availableParallelism()} cores, ${Math.round(totalmem() / 2 ** 30)} GiB, ` +
    `${process.platform} ${process.arch}, Node ${process.versions.node}, load ${loadavg()[0].toFixed(1)} ` +
    `at the start.\nPeers: ${peers.join(', ')}.\nA figure is the median of the rounds (lowest–highest).`
  )
}

export function printTable(head, lines) {
  for (const cells of [head, head.map(() => '---'), ...lines]) console.log(`| ${cells.join(' | ')} |`)
  console.log()
}

export function printRow(samples) {
  const contenders = Object.keys(samples)
  const figures = [...new Set(contenders.flatMap((contender) => Object.keys(samples[contender])))]
  const cell = (contender, figure) => withSpread(samples[contender][figure])
  const [down, across, at] =
    figures.length > contenders.length + 1
      ? [figures, contenders, (figure, contender) => cell(contender, figure)]
      : [contenders, figures, cell]
  printTable(
    ['', ...across],
    down.map((line) => [line, ...across.map((column) => at(line, column))]),
  )
}

/**
 * A target bounds a `figure` `of` one contender with `atMost` or `atLeast`: as a ratio of medians if it
 * names a contender to go `against`, and otherwise in the worst round, or `byMedian`. With no bound it is
 * only shown.
 */
export function printTargets(measured) {
  const lines = measured.flatMap(({ row, samples }) =>
    (row.targets ?? []).map((target) => [row.name, ...judge(target, samples)]),
  )
  if (lines.length === 0) return
  console.log('### Targets\n')
  printTable(['row', 'figure', 'of', 'against', 'ratio', 'target', ''], lines)
}

function judge({ figure, of, against, atMost, atLeast, byMedian }, samples) {
  const own = samples[of][figure]
  const isRatio = against !== undefined
  const worst = atLeast === undefined ? Math.max(...own) : Math.min(...own)
  const judged = isRatio || byMedian ? median(own) : worst
  const value = isRatio ? judged / median(samples[against][figure]) : judged
  const bound = atMost === undefined ? `≥ ${atLeast}` : `≤ ${atMost}`
  const met = value <= (atMost ?? Infinity) && value >= (atLeast ?? -Infinity)
  return [
    figure,
    `${of}: ${short(judged)}`,
    isRatio ? `${against}: ${short(median(samples[against][figure]))}` : '',
    isRatio ? `${short(value)} ×` : '',
    ...((atMost ?? atLeast) === undefined ? ['', ''] : [bound, met ? 'met' : '**missed**']),
  ]
}

function withSpread(values) {
  if (values === undefined) return ''
  const spread = values.length > 1 ? ` (${short(Math.min(...values))}–${short(Math.max(...values))})` : ''
  return short(median(values)) + spread
}

export function short(value) {
  const digits = Math.abs(value) >= 100 ? { maximumFractionDigits: 0 } : { maximumSignificantDigits: 3 }
  return value.toLocaleString('en-US', digits)
}
