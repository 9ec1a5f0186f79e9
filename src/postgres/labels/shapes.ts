// Where reads and changes meet. A shape is a way to read a table: by some key columns, using some columns. A label is a
// shape's id and the hashes of its keys' values. A read has the labels of the rows that it depends on. A change has, for
// each shape whose columns it touches, the labels of its old and its new row.

import type { Change } from '../../cache/features/source/index.js'
import { clock } from '../../cache/process/index.js'
import { fullName } from '../reads/catalog/catalog.js'
import type { RowChange, RowKeys } from '../row-change.js'
import { Lookup } from './lookup.js'
import type { LookupPlan } from './plan.js'

/** How many shapes a table can have, since each change is tried against them all. Further reads are of the whole table. */
const MAX_SHAPES = 200

/** What all lookups together may weigh, which is about 15 MB. Even past that, each may have an equal share of it. */
const MAX_LOOKUP_WEIGHT = 300_000

/** A way to read a table. */
export interface Access {
  readonly keys: readonly string[]
  /** If it has one, a label ends with the hash of the lookup's input. */
  readonly lookup?: Lookup | undefined
  readonly columns: readonly string[]
  /** Set if another read covers inserts and deletes. */
  readonly onlyUpdates: boolean
}

export interface Shape extends Access {
  /** How its labels begin. */
  readonly id: string
  /** Its columns and its keys. */
  readonly used: ReadonlySet<string>
  readonly description: string
  /** On `clock.now()`. */
  readonly createdAt: number
}

interface TableShapes {
  readonly shapes: Shape[]
  readonly lookups: Map<string, Lookup>
  /** When a change of the table was last given labels. */
  changedAt: number
}

const isSameList = (a: readonly string[], b: readonly string[]): boolean =>
  a.length === b.length && a.every((name, at) => name === b[at])

const isSameAccess = (a: Access, b: Access): boolean =>
  a.lookup === b.lookup &&
  a.onlyUpdates === b.onlyUpdates &&
  isSameList(a.keys, b.keys) &&
  isSameList(a.columns, b.columns)

const touches = ({ columns }: RowChange, shape: Shape): boolean =>
  columns?.some((column) => shape.used.has(column)) ?? !shape.onlyUpdates

/** A row's label under a shape, short of a lookup's part. `null` if a key is NULL, `undefined` if one was not logged. */
function labelOf({ id, keys }: Shape, row: RowKeys): string | null | undefined {
  let label = id
  for (const key of keys) {
    const hash = row.get(key)
    if (typeof hash !== 'string') return hash
    label += hash
  }
  return label
}

/** Adds the labels of some rows under a shape. Gives `false` if a key was not logged. */
function addLabels(labels: Set<string>, shape: Shape, rows: readonly RowKeys[]): boolean {
  const { lookup } = shape
  // Many rows may have the same value, and that may lead to many inputs. So each value is looked up once.
  const valuesByLabel = new Map<string, Set<string>>()
  for (const row of rows) {
    const label = labelOf(shape, row)
    const value = lookup ? row.get(lookup.plan.column) : ''
    if (label === undefined || value === undefined) return false
    if (label === null || value === null) continue
    if (lookup) valuesByLabel.set(label, (valuesByLabel.get(label) ?? new Set<string>()).add(value))
    else labels.add(label)
  }
  for (const [label, values] of valuesByLabel)
    for (const input of lookup?.inputsFor(values) ?? []) labels.add(label + input)
  return true
}

function describe(table: string, { keys, lookup, columns }: Access): string {
  const from = lookup?.plan.hops.map((hop) => `${hop.table}.${hop.by}`).reverse()
  const by = [...keys, ...(from ? [[lookup?.plan.column, ...from].join(' from ')] : [])]
  return `${table} (${columns.join(', ')})${by.length === 0 ? '' : ` by ${by.join(', ')}`}`
}

/** The shapes of one database's tables. */
export class Shapes {
  private readonly tables = new Map<string, TableShapes>()
  private lookups: Lookup[] = []
  private created = 0

  get hasWaitingLookups(): boolean {
    return this.lookups.some((lookup) => lookup.isWaiting)
  }

  /**
   * The shape for a read whose snapshot is no older than `since`. There is none if the table has too many, or if the
   * shape is so new that a change since then went without its labels.
   */
  find(table: string, access: Access, since: number): Shape | undefined {
    const { keys, lookup, columns } = access
    const known = this.shapesOf(table)
    let shape = known.shapes.find((each) => isSameAccess(each, access))
    if (shape === undefined) {
      if (known.shapes.length >= MAX_SHAPES) return undefined
      shape = {
        ...access,
        id: this.newId(),
        used: new Set([...keys, ...(lookup ? [lookup.plan.column] : []), ...columns]),
        description: describe(table, access),
        createdAt: clock.now(),
      }
      known.shapes.push(shape)
    }
    return shape.createdAt < since || known.changedAt < since ? shape : undefined
  }

  /**
   * The lookup that has taken a read's inputs. None does if the table has changed since the read's snapshot: however
   * old the lookup is, it gave that change no label for inputs that it did not have yet.
   */
  admit(table: string, plan: LookupPlan, inputs: readonly string[], since: number): Lookup | undefined {
    const known = this.shapesOf(table)
    if (known.changedAt >= since) return undefined
    let lookup = known.lookups.get(plan.signature)
    if (lookup === undefined) {
      if (known.lookups.size >= MAX_SHAPES) return undefined
      lookup = new Lookup(this.newId(), plan)
      known.lookups.set(plan.signature, lookup)
      this.lookups.push(lookup)
    }
    const isOverShare = lookup.weight > MAX_LOOKUP_WEIGHT / this.lookups.length
    if (isOverShare && this.lookups.reduce((sum, { weight }) => sum + weight, 0) > MAX_LOOKUP_WEIGHT)
      lookup.close()
    return lookup.admit(inputs) ? lookup : undefined
  }

  /** The lookups to ask about, before these changed rows are given labels. */
  dueLookups(changesByTable: ReadonlyMap<string, readonly RowChange[]>): Lookup[] {
    const needed = new Set<Lookup>()
    for (const [table, changes] of changesByTable) {
      for (const shape of this.shapesOf(table).shapes)
        if (shape.lookup && changes.some((change) => touches(change, shape))) needed.add(shape.lookup)
    }
    return this.lookups.filter((lookup) => (needed.has(lookup) ? lookup.isWaiting : lookup.hasManyWaiting))
  }

  /** The labels of some changed rows of one table. With none, they still meet the reads of the whole table. */
  changeOf(table: string, changes: readonly RowChange[]): Change {
    const known = this.shapesOf(table)
    known.changedAt = clock.now()
    const labels = new Set<string>()
    for (const lookup of known.lookups.values()) {
      if (!lookup.isSpent) continue
      lookup.restart()
      labels.add(lookup.label)
    }
    if (changes.some(({ rows }) => rows.length === 0)) return { table }
    for (const shape of known.shapes) {
      const rows = changes.flatMap((change) => (touches(change, shape) ? change.rows : []))
      if (!addLabels(labels, shape, rows)) return { table }
    }
    return { table, labels: [...labels] }
  }

  /** Drops the shapes of tables whose readers are all about to be deleted. */
  forget(tables: readonly string[] | 'everything'): void {
    if (tables === 'everything') this.tables.clear()
    else for (const table of tables) this.tables.delete(table)
    this.lookups = [...this.tables.values()].flatMap(({ lookups }) => [...lookups.values()])
    // Whatever has read by a lookup has read the tables of its hops too.
    for (const lookup of this.lookups)
      if (lookup.plan.hops.some(({ schema, table }) => tables.includes(fullName({ schema, name: table }))))
        lookup.restart()
  }

  private newId(): string {
    return `${(this.created++).toString(36)}:`
  }

  private shapesOf(table: string): TableShapes {
    let known = this.tables.get(table)
    if (known === undefined) {
      known = { shapes: [], lookups: new Map(), changedAt: Number.NEGATIVE_INFINITY }
      this.tables.set(table, known)
    }
    return known
  }
}
