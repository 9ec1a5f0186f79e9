// Step 4, lookups. In `comments c join posts p on p.id = c.post_id where p.slug = $1`, only the comments of one post
// matter, but the statement does not show which. The source can ask the database for that post's id.
//
// It may ask at any later time. The entry's own read of `posts` covers the rows with that slug and their ids, so the
// answer cannot change while the entry lives. That is why a hop starts only from a table that is already narrowed
// without it, and uses only columns that decide.
import { type Bound, type Hop, isSelective, type LookupPlan, type ReadPlan } from '../../labels/plan.js'
import { allBoundAlike } from './bounds.js'
import { type Column, loggedKeyType, nameOf, type Range, Usage } from './model.js'

const MAX_HOPS = 3

/** Whether the bound leaves few rows in every run. */
const isNarrow = ({ keyType, values }: Bound): boolean => isSelective(keyType) && !('needs' in values)

const isIndexed = ({ table }: Range, column: string): boolean =>
  table?.readable?.indexedColumns.includes(column) ?? false

function lookupPlan(column: string, input: Bound, hops: readonly Hop[]): LookupPlan {
  return { column, input, hops, signature: JSON.stringify([column, input.keyType, hops]) }
}

/** The hop that finds a column's values in those rows of its table that `way` leads to. */
function hopTo(column: Column, way: LookupPlan): Hop | undefined {
  const { table, columns } = column.range
  const by = columns.find((each) => nameOf(each) === way.column)
  const decides = column.usage === Usage.deciding && by?.usage === Usage.deciding
  if (!decides || table?.readable === undefined || !isIndexed(column.range, way.column)) return undefined
  return { schema: table.readable.schema, table: table.readable.name, by: way.column, gives: nameOf(column) }
}

/** A way to the rows of a range, one hop on from any of the `known` ways to other ranges. */
function wayTo(range: Range, known: ReadonlyMap<Range, LookupPlan>): LookupPlan | undefined {
  for (const column of range.columns) {
    const keyType = loggedKeyType(column)
    if (keyType === undefined || !isSelective(keyType)) continue
    for (const other of allBoundAlike(column)) {
      const way = known.get(other.range)
      const hop = way && hopTo(other, way)
      if (hop) return lookupPlan(nameOf(column), way.input, [...way.hops, hop])
    }
  }
  return undefined
}

/** The shortest lookup for each range that has no narrow bound, if it has any. */
export function findLookups(plans: ReadonlyMap<Range, ReadPlan>): Map<Range, LookupPlan> {
  const lookups = new Map<Range, LookupPlan>()
  const wide: Range[] = []
  let reached = new Map<Range, LookupPlan>()
  for (const [range, { bounds, isUnused }] of plans) {
    const input = bounds.find((bound) => isNarrow(bound) && isIndexed(range, bound.column))
    if (input !== undefined) reached.set(range, lookupPlan(input.column, input, []))
    if (!isUnused && !bounds.some(isNarrow)) wide.push(range)
  }
  for (let hops = 0; hops < MAX_HOPS && reached.size > 0; hops++) {
    const known = reached
    reached = new Map()
    for (const range of wide) {
      const way = lookups.has(range) ? undefined : wayTo(range, known)
      if (way === undefined) continue
      reached.set(range, way)
      lookups.set(range, way)
    }
  }
  return lookups
}
