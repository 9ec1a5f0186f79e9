/** Stands in for a column until the first entry, so that an empty cache allocates none. */
export const NO_INTS: Int32Array = new Int32Array(0)
export const NO_FLOATS: Float64Array = new Float64Array(0)
export const NO_BYTES: Uint8Array = new Uint8Array(0)

/** A longer copy of a typed column. */
export function extend<C extends Int32Array | Float64Array | Uint8Array>(column: C, length: number): C {
  const longer = new (column.constructor as new (length: number) => C)(length)
  longer.set(column)
  return longer
}

/** A longer copy of an array, of exactly this length: one that grows by itself overshoots by half. */
export function extendArray<V>(column: readonly V[], length: number): V[] {
  const longer = new Array<V>(length)
  for (let i = 0; i < column.length; i++) longer[i] = column[i]
  return longer
}

/** Gives a new structure the capacity that the other columns have. */
export function sized<S extends { grow(capacity: number): void }>(structure: S, capacity: number): S {
  structure.grow(capacity)
  return structure
}
