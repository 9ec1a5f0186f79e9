import { createHash } from 'node:crypto'
import type { Subject } from '../../cache/rules/index.js'
import type { Position } from '../log/position.js'
import type { Payload } from './serializer.js'

/** All that is needed to judge a value without decoding it. */
export interface Header extends Subject {
  readonly stamp: Position
  readonly encoding: Payload['encoding']
}

const VERSION = 1
/** For a record with a partition or dependencies, which a reader of version 1 would judge wrongly. */
const EXTENDED_VERSION = 2
const CHECKSUM_BYTES = 16

/** A record's first bytes, its version and checksum, tell it from any other. */
export const IDENTITY_BYTES = 1 + CHECKSUM_BYTES

/** Where the header begins, after the four bytes that give its length. */
export const HEADER_AT = IDENTITY_BYTES + 4

export function toRecord(
  { cache, key, tags, partition, dependsOn }: Subject,
  stamp: Position,
  { encoding, bytes }: Payload,
): Buffer {
  const header = Buffer.from(
    JSON.stringify({ stamp, cache, key, tags, encoding, partition, dependsOn } satisfies Header),
  )
  const record = Buffer.concat([Buffer.alloc(HEADER_AT), header, bytes])
  record[0] = versionOf({ partition, dependsOn })
  record.writeUInt32BE(header.length, IDENTITY_BYTES)
  checksumOf(record).copy(record, 1)
  return record
}

/** Gives nothing for bytes that are damaged or of another version. */
export function fromRecord(record: Buffer): { header: Header; payload: Payload } | undefined {
  const header = headerOf(record)
  if (header === undefined || !checksumOf(record).equals(record.subarray(1, IDENTITY_BYTES))) return undefined
  return { header, payload: { encoding: header.encoding, bytes: record.subarray(headerEnd(record)) } }
}

/** Where the header ends, judging by the start of a record; 0 if that is no record of a known version. */
export function headerEnd(start: Buffer): number {
  const isKnown = start[0] === VERSION || start[0] === EXTENDED_VERSION
  return start.length < HEADER_AT || !isKnown ? 0 : HEADER_AT + start.readUInt32BE(IDENTITY_BYTES)
}

/** Reads the header from the start of a record, with no look at the checksum. */
export function headerOf(start: Buffer): Header | undefined {
  try {
    const header: Header = JSON.parse(start.toString('utf8', HEADER_AT, headerEnd(start)))
    if (start[0] !== versionOf(header)) return undefined
    return typeof header.stamp === 'string' && [header, ...(header.dependsOn ?? [])].every(isSubject)
      ? header
      : undefined
  } catch {
    return undefined
  }
}

function versionOf({ partition, dependsOn }: Partial<Subject>): number {
  return (partition ?? dependsOn) === undefined ? VERSION : EXTENDED_VERSION
}

function isSubject({ cache, key, tags, partition = '' }: Subject): boolean {
  return Array.isArray(tags) && [cache, key, partition, ...tags].every((text) => typeof text === 'string')
}

function checksumOf(record: Buffer): Buffer {
  return createHash('sha256').update(record.subarray(IDENTITY_BYTES)).digest().subarray(0, CHECKSUM_BYTES)
}
