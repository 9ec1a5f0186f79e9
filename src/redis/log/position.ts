import { randomInt } from 'node:crypto'

/**
 * The stream ID of a log entry, `<sequence number>-<nonce>`. A log that was flushed or rolled back uses
 * the same numbers again but never the same nonces, so a position also tells which history it belongs to.
 */
export type Position = string

/** Before the first entry. */
export const NO_POSITION: Position = ''

/** A random second half for a position, by which a process knows its own rule in the log. */
export function newNonce(): string {
  return String(randomInt(2 ** 48 - 1))
}

/** NaN for `NO_POSITION`, which so compares as neither before nor after anything. */
export function sequenceOf(position: Position): number {
  return Number.parseInt(position, 10)
}

export function nonceOf(position: Position): string {
  return position.slice(position.indexOf('-') + 1)
}
