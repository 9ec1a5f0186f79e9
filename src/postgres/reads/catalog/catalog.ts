// The database's tables, views and functions, kept in memory so that no query waits for its analysis.
import type { CatalogRows, ColumnRow, FunctionRow, RelationRow } from './catalog-sql.js'

/** What a query depends on if it may read any table. Every change is a change of it too. */
export const EVERY_TABLE = '*'

/** A table as a query sees it: with its partitions and the tables that inherit from it. */
export interface Table {
  /** Its name in reads and changes: `public.users`, or `*.users` for the tables of that name in all schemas. */
  readonly name: string
  readonly columns: readonly ColumnRow[]
  readonly uniqueKeys: readonly (readonly string[])[]
  /** The columns whose values every change tells. */
  readonly loggedColumns: readonly string[]
  readonly hasRowSecurity: boolean
  /** Whether the source's own role may not select from it. */
  readonly isForbidden?: boolean | undefined
  /** Set if the source can look up its rows, and sees all of them. */
  readonly readable?: Pick<RelationRow, 'schema' | 'name' | 'indexedColumns'> | undefined
}

export const fullName = ({ schema, name }: { schema: string; name: string }): string => `${schema}.${name}`

export const isTable = ({ kind }: RelationRow): boolean => kind === 'r' || kind === 'p'

const inAnySchema = (name: string): string => `*.${name}`

/** Files each item under each of its keys. */
export function groupBy<Item, Key>(
  items: readonly Item[],
  keysOf: (item: Item) => readonly Key[],
): Map<Key, Item[]> {
  const groups = new Map<Key, Item[]>()
  for (const item of items) {
    for (const key of keysOf(item)) if (groups.get(key)?.push(item) === undefined) groups.set(key, [item])
  }
  return groups
}

/** The catalog at one moment. */
export class Catalog {
  readonly byOid: ReadonlyMap<number, RelationRow>
  readonly aggregates: ReadonlySet<string>
  readonly setReturning: ReadonlySet<string>
  readonly version: string
  private readonly byName: ReadonlyMap<string, RelationRow[]>
  private readonly children: ReadonlyMap<number, RelationRow[]>
  private readonly functions: ReadonlyMap<string, FunctionRow[]>
  private readonly affected = new Map<number, readonly string[]>()

  constructor(rows: CatalogRows) {
    this.byOid = new Map(rows.relations.map((relation) => [relation.oid, relation]))
    this.byName = groupBy(rows.relations, ({ name }) => [name])
    this.children = groupBy(rows.relations, ({ parents }) => parents)
    this.functions = groupBy(rows.functions, ({ name }) => [name])
    this.aggregates = new Set(rows.aggregates)
    this.setReturning = new Set(rows.setReturning)
    this.version = rows.version
  }

  /** All that a name may mean. We cannot know a connection's search path, so without a schema that is every namesake. */
  relationsNamed(name: string, schema?: string): readonly RelationRow[] {
    const all = this.byName.get(name) ?? []
    return schema === undefined ? all : all.filter((relation) => relation.schema === schema)
  }

  /** The user's functions of this name that are not immutable. */
  functionsNamed(name: string): readonly FunctionRow[] {
    return this.functions.get(name) ?? []
  }

  /** A relation, its partitions and the tables that inherit from it, at any depth. */
  withDescendants(relation: RelationRow): RelationRow[] {
    const children = this.children.get(relation.oid) ?? []
    return [relation, ...children.flatMap((child) => this.withDescendants(child))]
  }

  /** The one name under which reads of these namesakes are noted, if all are tables. */
  nameOfTables(namesakes: readonly RelationRow[]): string | undefined {
    if (namesakes.length === 0 || !namesakes.every(isTable)) return undefined
    return namesakes.length === 1 ? fullName(namesakes[0]) : inAnySchema(namesakes[0].name)
  }

  /** These namesakes as one table, if they are tables that are all alike, as with a schema for each tenant. */
  tableOf(namesakes: readonly RelationRow[]): Table | undefined {
    const name = this.nameOfTables(namesakes)
    if (name === undefined) return undefined
    const layouts = namesakes.map((relation) => this.layoutOf(relation))
    if (new Set(layouts.map((layout) => JSON.stringify(layout))).size > 1) return undefined
    const [relation] = namesakes
    const isReadable = namesakes.length === 1 && relation.isReadable && !relation.hasRowSecurity
    return {
      name,
      ...layouts[0],
      isForbidden: !relation.isReadable,
      readable: isReadable ? relation : undefined,
    }
  }

  /** The names of all tables that a row of this relation is a row of. */
  tablesAffectedBy(oid: number): readonly string[] {
    const relation = this.byOid.get(oid)
    if (relation === undefined) return []
    let names = this.affected.get(oid)
    if (names === undefined) {
      const own = [fullName(relation), this.nameOfTables(this.relationsNamed(relation.name)) ?? []].flat()
      names = [...new Set([...own, ...relation.parents.flatMap((parent) => this.tablesAffectedBy(parent))])]
      this.affected.set(oid, names)
    }
    return names
  }

  private layoutOf(relation: RelationRow): Omit<Table, 'name'> {
    const family = this.withDescendants(relation)
    const holdingRows = family.filter(({ kind }) => kind !== 'p')
    // A table that inherits is not held to its parent's constraints, as a partition is.
    const keepsConstraints = relation.kind === 'p' || family.length === 1
    return {
      columns: relation.columns.map((column) => ({ ...column, notNull: column.notNull && keepsConstraints })),
      uniqueKeys: keepsConstraints ? relation.uniqueKeys : [],
      loggedColumns: relation.columns
        .map(({ name }) => name)
        .filter((name) => holdingRows.every(({ loggedColumns }) => loggedColumns.includes(name))),
      hasRowSecurity: relation.hasRowSecurity,
    }
  }
}
