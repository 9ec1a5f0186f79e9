// How a statement reads a table, and where a run of it has the values that say which rows.
import type { KeyType } from '../reads/catalog/catalog-sql.js'

/** A value that a statement is given: its nth parameter or literal, from 0, or a keyword such as TRUE. */
export type Operand =
  | { readonly from: 'parameter' | 'literal'; readonly index: number; readonly isArray?: boolean }
  | { readonly from: 'keyword'; readonly text: string | null }

/** A step into JSON: an array's index, an object's key, or `null` for every element of an array. */
export type Step = number | string | null

/** A place in each row of the result. */
export interface ResultPath {
  readonly column: number
  readonly steps: readonly Step[]
  /** Set if a COALESCE can put another value there in place of NULL. */
  readonly hidesNull?: boolean | undefined
}

/** Where a set of values comes from. They are unknown if the result lacks what it `needs`. */
export type Values =
  | { readonly operands: readonly Operand[] }
  | { readonly path: ResultPath; readonly needs?: 'a value' | 'no NULL' }

/** Only rows that have one of these values in this column matter. */
export interface Bound {
  readonly column: string
  readonly keyType: KeyType
  readonly values: Values
}

/** Whether a value of this type usually leaves few of a table's rows. */
export const isSelective = (keyType: KeyType): boolean => keyType !== 'boolean' && keyType !== 'enum'

/** One step of a lookup: the column `gives` of a table's rows, where `by` has one of the values so far. */
export interface Hop {
  readonly schema: string
  readonly table: string
  readonly by: string
  readonly gives: string
}

/** Only rows matter whose `column` has a value that the hops lead to, from one of the values of `input`. */
export interface LookupPlan {
  readonly column: string
  readonly input: Bound
  readonly hops: readonly Hop[]
  /** The same for all plans with this column and these hops. */
  readonly signature: string
}

/** One mention of a table in a statement. */
export interface ReadPlan {
  readonly table: string
  /** Set if no row of the table has a part in the result. */
  readonly isUnused?: boolean | undefined
  /** All of them hold. The most selective come first. */
  readonly bounds: readonly Bound[]
  /** For the runs in which no bound is selective. */
  readonly lookup?: LookupPlan | undefined
  /** Every column that the statement uses. */
  readonly columns: readonly string[]
  /** Set if some of those are only shown: they matter only for the rows in `bound`, and `deciding` are the others. */
  readonly shown?: { readonly bound: Bound; readonly deciding: readonly string[] } | undefined
  /** If it has neither bounds nor a lookup: why not. */
  readonly whyAllRows?: string | undefined
}
