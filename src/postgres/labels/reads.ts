// Turns a statement's plans, and the values of one run, into the reads that the core keeps.
import type { Read } from '../../cache/features/source/index.js'
import { hashOfValue } from '../row-change.js'
import { type Bound, isSelective, type ReadPlan } from './plan.js'
import type { Access, Shapes } from './shapes.js'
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
    const hash = hashOfValue(value)
    for (const label of labels) longer.push(label + hash)
  }
  return longer
}

/** `run.since` is when the query's snapshot was taken at the earliest, on `performance.now()`. */
export function readsOf(plans: readonly ReadPlan[], run: Run & { since: number }, shapes: Shapes): Read[] {
  const values = new RunValues(run)

  function readOf(
    table: string,
    keys: readonly Key[],
    access: Omit<Access, 'keys'>,
    inputs?: string[],
  ): Read {
    const shape = shapes.find(table, { keys: keys.map(({ column }) => column), ...access }, run.since)
    if (shape === undefined) return { table, description: table }
    let labels = [shape.id]
    for (const { allowed } of keys) labels = extended(labels, allowed)
    if (access.lookup && inputs) labels = [...extended(labels, inputs), access.lookup.label]
    return { table, labels, description: shape.description }
  }

  /** The rows that can enter the result, leave it or move in it. */
  function decidingRead(
    { table, lookup: plan }: ReadPlan,
    keys: readonly Key[],
    columns: readonly string[],
  ): Read {
    const inputs =
      plan && !keys.some(({ keyType }) => isSelective(keyType)) ? values.of(plan.input) : undefined
    const lookup = plan && inputs && shapes.admit(table, plan, inputs, run.since)
    return readOf(table, keys, { lookup, columns, onlyUpdates: false }, inputs)
  }

  return plans.flatMap((plan) => {
    const { table, isUnused, bounds, columns, shown } = plan
    if (isUnused) return [{ table, labels: [], description: `${table} (no row)` }]
    const keys = keysOf(bounds, values)
    const returned = shown === undefined ? [] : keysOf([shown.bound], values)
    if (shown === undefined || returned.length === 0) return [decidingRead(plan, keys, columns)]
    const single = keys.filter(({ column, allowed }) => allowed.length === 1 && column !== shown.bound.column)
    return [
      decidingRead(plan, keys, shown.deciding),
      readOf(table, [...returned, ...single], { columns, onlyUpdates: true }),
    ]
  })
}
