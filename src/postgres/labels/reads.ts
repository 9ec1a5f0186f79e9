// Turns a statement's plans, and the values of one run, into the reads that the core keeps.
import type { Read } from '../../cache/features/source/index.js'
import { type Bound, isSelective, type ReadPlan } from './plan.js'
import { hashOf } from './recent-hashes.js'
import type { Shapes } from './shapes.js'
import { type Run, RunValues } from './values.js'

/** Several bounds give a label for each combination of their values. One that would take them past this is left out. */
const MAX_COMBINATIONS = 100

/** The values that a key column may have. */
interface Key extends Omit<Bound, 'values'> {
  readonly allowed: readonly string[]
}

function keysOf(bounds: readonly Bound[], values: RunValues): Key[] {
  const keys: Key[] = []
  let combinations = 1
  for (const bound of bounds) {
    const allowed = values.of(bound)
    if (allowed === undefined) continue
    if (combinations > 1 && allowed.length > 1 && combinations * allowed.length > MAX_COMBINATIONS) continue
    combinations *= allowed.length
    keys.push({ column: bound.column, keyType: bound.keyType, allowed })
  }
  return keys
}

/** Each of `labels` with the hash of each of `values` after it. */
function extended(labels: readonly string[], values: readonly string[]): string[] {
  const longer: string[] = []
  for (const value of values) {
    const hash = hashOf(value)
    for (const label of labels) longer.push(label + hash)
  }
  return longer
}

/** `run.since` is when the query's snapshot was taken at the earliest, on `clock.now()`. */
export function readsOf(plans: readonly ReadPlan[], run: Run & { since: number }, shapes: Shapes): Read[] {
  const values = new RunValues(run)

  function readOf(
    plan: ReadPlan,
    keys: readonly Key[],
    columns: readonly string[],
    onlyUpdates = false,
  ): Read {
    const { table, lookup: way } = plan
    const isWide = way !== undefined && !onlyUpdates && !keys.some(({ keyType }) => isSelective(keyType))
    const inputs = isWide ? values.of(way.input) : undefined
    const lookup = way && inputs && shapes.admit(table, way, inputs, run.since)
    const access = { keys: keys.map(({ column }) => column), lookup, columns, onlyUpdates }
    const shape = shapes.find(table, access, run.since)
    if (shape === undefined) return { table, description: table }
    let labels = [shape.id]
    for (const { allowed } of keys) labels = extended(labels, allowed)
    if (lookup && inputs) labels = [...extended(labels, inputs), lookup.label]
    return { table, labels, description: shape.description }
  }

  const reads: Read[] = []
  for (const plan of plans) {
    const { table, isUnused, bounds, columns, shown } = plan
    const keys = keysOf(bounds, values)
    const returned = shown === undefined ? [] : keysOf([shown.bound], values)
    if (isUnused) reads.push({ table, labels: [], description: `${table} (no row)` })
    else if (shown === undefined || returned.length === 0) reads.push(readOf(plan, keys, columns))
    else {
      const single = keys.filter(
        ({ column, allowed }) => allowed.length === 1 && column !== shown.bound.column,
      )
      reads.push(readOf(plan, keys, shown.deciding), readOf(plan, [...returned, ...single], columns, true))
    }
  }
  return reads
}
