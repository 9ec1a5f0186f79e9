// Small helpers for the parse trees of libpg-query, where a node is an object with one key: its kind.
import type { Node } from 'libpg-query'

/** The kind of a node, such as `SelectStmt`. */
export const kindOf = (node: Node): string => Object.keys(node)[0]

/** The parts of a dotted name, or a list of names. A `*` is `undefined`. */
export const namesOf = (nodes: readonly Node[] | undefined): (string | undefined)[] =>
  (nodes ?? []).map((node) => ('String' in node ? node.String.sval : undefined))

/** A function's, operator's or type's name without its schema. */
export const lastName = (nodes: readonly Node[] | undefined): string => namesOf(nodes).at(-1) ?? ''

/** The name of a function, operator or type, unless a schema other than `pg_catalog` stands before it. */
export function builtInName(nodes: readonly Node[] | undefined): string | undefined {
  const names = namesOf(nodes)
  return names.length === 1 || names[0] === 'pg_catalog' ? names.at(-1) : undefined
}

/** Whether a tree is nested deeper than `limit`. It recurses no deeper than that itself. */
export function isDeeperThan(tree: unknown, limit: number): boolean {
  if (typeof tree !== 'object' || tree === null) return false
  return limit === 0 || Object.values(tree).some((child) => isDeeperThan(child, limit - 1))
}
