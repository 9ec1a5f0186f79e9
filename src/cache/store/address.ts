import { shorten } from '../rules/index.js'
import type { Id } from './policy.js'

/** Which entry an operation is about. */
export interface EntryAddress {
  readonly id: Id
  readonly key: string
  /** The objects that the id names by identity. The entry is freed with any of them. */
  readonly anchors?: readonly object[] | undefined
  /** Whether the id means nothing to other processes, so that the entry stays out of the tier. */
  readonly local?: boolean | undefined
  /** Whether other ids can mean the same entry to the user, so that a delete has to go by key. */
  readonly ambiguous?: boolean | undefined
  /** As text. The id has it too: see `idIn`. */
  readonly partition?: string | undefined
}

/** What `partition()` gave for a call. */
export type Partition = string | number | bigint | undefined

/** The id of an entry within a partition. No id of arguments or of a route starts as these do. */
export function idIn(partition: Partition, id: Id): Id {
  if (partition === undefined) return id
  const text = `${partition}`
  return shorten(
    `\0@${typeof partition === 'string' ? 's' : 'n'}${text.length}:${text}${typeof id === 'string' ? 's' : 'n'}${id}`,
  )
}

export function addressIn(partition: Partition, address: EntryAddress): EntryAddress {
  return partition === undefined
    ? address
    : { ...address, id: idIn(partition, address.id), partition: `${partition}` }
}
