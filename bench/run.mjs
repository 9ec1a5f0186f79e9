// The benchmark's command line. docs/performance.md describes the method.
import { existsSync } from 'node:fs'
import { parseArgs } from 'node:util'
import { machine, printRow, printTargets } from './lib/report.mjs'
import { measureRow } from './lib/rounds.mjs'

const SUITES = [
  'speed',
  'arguments',
  'import',
  'memory',
  'delete',
  'dependencies',
  'invalidate',
  'hold',
  'growth',
  'soak',
  'http',
  'hit-ratio',
  'size',
  'budget',
  'fleet',
  'postgres-log',
  'source',
  'blog',
  'pressure',
]
const USAGE = 'Usage: node bench/run.mjs [suite or row]... [--rounds n] [--trace path]... [--list]'

function stop(message) {
  console.error(message)
  process.exit(2)
}

function readArguments() {
  const options = {
    rounds: { type: 'string' },
    trace: { type: 'string', multiple: true, default: [] },
    list: { type: 'boolean' },
    help: { type: 'boolean' },
  }
  try {
    return parseArgs({ options, allowPositionals: true })
  } catch (error) {
    stop(`${error.message}\n${USAGE}`)
  }
}

const { values: flags, positionals: names } = readArguments()
const rounds = flags.rounds === undefined ? undefined : Number(flags.rounds)
if (rounds !== undefined && !(Number.isInteger(rounds) && rounds > 0)) {
  stop(`--rounds must be a whole number above 0, got ${flags.rounds}`)
}
for (const path of flags.trace) if (!existsSync(path)) stop(`--trace: there is no file at ${path}`)
if (!existsSync(new URL('../dist/esm/index.js', import.meta.url))) stop('Build first: npm run build')
if (!existsSync(new URL('node_modules', import.meta.url))) stop('Install the peers: npm ci --prefix bench')

const rows = []
for (const suite of SUITES) {
  for (const row of (await import(`./suites/${suite}.mjs`)).rows) rows.push({ ...row, suite })
}
const namesIn = (suite) => rows.filter((row) => row.suite === suite).map((row) => row.name)
const list = SUITES.map((suite) => `  ${suite}: ${namesIn(suite).join(', ')}`).join('\n')
if (flags.list || flags.help) {
  console.log(`${USAGE}\n\n${list}`)
  process.exit(0)
}
const isNamed = (row, name) => name === row.name || name === row.suite
for (const name of names) {
  if (!rows.some((row) => isNamed(row, name))) stop(`No suite or row is named ${name}. There are:\n${list}`)
}

console.log(`${machine()}\n`)
const measured = []
// A row that takes minutes runs only when it is named.
const isChosen = (row) => (names.length === 0 ? !row.minutes : names.some((name) => isNamed(row, name)))
for (const row of rows.filter(isChosen)) {
  console.log(`### ${row.name}: ${row.title}\n`)
  try {
    if (row.run !== undefined) await row.run({ traces: flags.trace })
    else {
      const samples = await measureRow(row, rounds ?? row.rounds ?? 5)
      printRow(samples)
      measured.push({ row, samples })
    }
  } catch (error) {
    // The other rows are still worth having.
    console.log(`Failed: ${error.message}\n`)
    process.exitCode = 1
  }
}
printTargets(measured)
console.log(`It took ${Math.round(process.uptime())} s.`)
