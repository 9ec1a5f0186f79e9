// Which reads a change of the schema outdates.
import { type Catalog, EVERY_TABLE } from './catalog.js'
import type { RelationRow } from './catalog-sql.js'

/** The relations of `catalog` that `other` lacks, or defines otherwise. */
function differing(catalog: Catalog, other: Catalog): RelationRow[] {
  return [...catalog.byOid.values()].filter(
    (relation) => JSON.stringify(relation) !== JSON.stringify(other.byOid.get(relation.oid)),
  )
}

/** The tables whose readers under the catalog `before` may get another result `after`, or none if nothing has changed. */
export function outdatedTables(before: Catalog, after: Catalog): readonly string[] | 'everything' {
  if (before.version !== after.version) return 'everything'
  const changed = [...differing(before, after), ...differing(after, before)]
  // A new relation may hide a namesake from a search path, and a new partition brings its parent rows.
  const outdated = changed.flatMap(({ name, parents }) => [
    ...before.relationsNamed(name),
    ...parents.flatMap((parent) => before.byOid.get(parent) ?? []),
  ])
  // A read of a view is noted under the view's tables, so its readers cannot be told from theirs.
  if (outdated.some(({ kind }) => kind === 'v')) return 'everything'
  const tables = new Set(outdated.flatMap(({ oid }) => before.tablesAffectedBy(oid)))
  return changed.length === 0 ? [] : [...tables, EVERY_TABLE]
}
