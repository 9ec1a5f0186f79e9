// Where reads and changes meet. A shape is a way to read a table: by some key columns, using some columns. A label is a
// shape's id and the hashes of its keys' values. A read has the labels of the rows that it depends on. A change has, for
// each shape whose columns it touches, the labels of its old and its new row.
import type { Change } from '../../cache/features/source/index.js'
import type { RowChange } from '../row-change.js'

/** How many shapes a table can have, since each change is tried against them all. Further reads are of the whole table. */
const MAX_SHAPES = 200

/** A way to read a table. */
export interface Access {
  readonly keys: readonly string[]
  readonly columns: readonly string[]
  /** Set if another read covers inserts and deletes. */
  readonly onlyUpdates: boolean
}

export interface Shape {
  /** How its labels begin. */
  readonly id: string
  readonly keys: readonly string[]
  /** Its keys are among them. */
  readonly columns: ReadonlySet<string>
  readonly onlyUpdates: boolean
  readonly description: string
  /** On `performance.now()`. */
  readonly createdAt: number
}

interface TableShapes {
  readonly shapes: Map<string, Shape>
  /** When a change of the table was last given labels. */
  changedAt: number
}

/** Adds a row's label under a shape, unless a key is NULL. Gives `false` if a key was not logged. */
function addLabel(labels: Set<string>, { id, keys }: Shape, row: RowChange['rows'][number]): boolean {
  let label = id
  for (const key of keys) {
    const hash = row.get(key)
    if (hash === undefined) return false
    if (hash === null) return true
    label += hash
  }
  labels.add(label)
  return true
}

/** The shapes of one database's tables. */
export class Shapes {
  private readonly tables = new Map<string, TableShapes>()
  private created = 0

  /**
   * The shape for a read whose snapshot is no older than `since`. There is none if the table has too many, or if the
   * shape is so new that a change since then went without its labels.
   */
  find(table: string, { keys, columns, onlyUpdates }: Access, since: number): Shape | undefined {
    const known = this.shapesOf(table)
    const signature = `${onlyUpdates}${keys.join('\0')}\0\0${columns.join('\0')}`
    let shape = known.shapes.get(signature)
    if (shape === undefined) {
      if (known.shapes.size >= MAX_SHAPES) return undefined
      shape = {
        id: `${(this.created++).toString(36)}:`,
        keys,
        columns: new Set([...keys, ...columns]),
        onlyUpdates,
        description: `${table} (${columns.join(', ')})${keys.length === 0 ? '' : ` by ${keys.join(', ')}`}`,
        createdAt: performance.now(),
      }
      known.shapes.set(signature, shape)
    }
    return shape.createdAt < since || known.changedAt < since ? shape : undefined
  }

  /** The labels of some changed rows of one table. With none, they still meet the reads of the whole table. */
  changeOf(table: string, changes: readonly RowChange[]): Change {
    const known = this.shapesOf(table)
    known.changedAt = performance.now()
    const labels = new Set<string>()
    for (const { columns, rows } of changes) {
      if (rows.length === 0) return { table }
      for (const shape of known.shapes.values()) {
        const isTouched = columns?.some((column) => shape.columns.has(column)) ?? !shape.onlyUpdates
        if (!isTouched) continue
        if (!rows.every((row) => addLabel(labels, shape, row))) return { table }
      }
    }
    return { table, labels: [...labels] }
  }

  /** Drops the shapes of tables whose readers are all about to be deleted. */
  forget(tables: readonly string[] | 'everything'): void {
    if (tables === 'everything') this.tables.clear()
    else for (const table of tables) this.tables.delete(table)
  }

  private shapesOf(table: string): TableShapes {
    const known = this.tables.get(table) ?? { shapes: new Map(), changedAt: Number.NEGATIVE_INFINITY }
    this.tables.set(table, known)
    return known
  }
}
