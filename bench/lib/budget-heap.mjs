// Writes three budgets' worth to 200 functions, and prints the most memory that they held, divided by the budget.
import { budgetStats, configure, memoize } from '../../dist/esm/standalone.js'

const BUDGET = 256 * 2 ** 20
const FUNCTIONS = 200
const VALUES = {
  text: { bytes: 8000, load: (id) => ({ id, text: Buffer.alloc(8000, `${id}`).toString('latin1') }) },
  rows: { bytes: 400, load: (id) => ({ id, name: `User ${id}`, role: 'member', createdAt: new Date(id) }) },
}

const [values, order] = process.argv.slice(2)
const { bytes, load } = VALUES[values]

function memory() {
  gc()
  const { heapUsed, arrayBuffers } = process.memoryUsage()
  return heapUsed + arrayBuffers
}

configure({ maxTotalBytes: BUDGET })
const functions = Array.from({ length: FUNCTIONS }, (_, at) => memoize(load, { name: `f${at}`, ttl: '1h' }))
const before = memory()
const writes = Math.floor((3 * BUDGET) / bytes)
let most = 0
for (let id = 1; id <= writes; id++) {
  // In turn, the first functions get the most calls. They grow large, and then have to shrink.
  const at = order === 'together' ? id % FUNCTIONS : Math.floor((FUNCTIONS - 1) * (id / writes) ** 4)
  functions[at](id)
  if (id % Math.floor(writes / 6) === 0) most = Math.max(most, memory() - before)
}
if (budgetStats().evictions === 0) throw new Error('The budget was never reached')
console.log(most / BUDGET)
