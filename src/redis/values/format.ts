import { hash } from 'node:crypto'
import type { Subject } from '../../cache/rules/index.js'
import type { Position } from '../log/position.js'
import type { Payload } from './serializer.js'

/** All that is needed to judge a value without decoding it. */
export interface Header extends Subject, Omit<Payload, 'bytes'> {
  readonly stamp: Position
}

const VERSION = 1
/** For a record with a partition or dependencies, which a reader of version 1 would judge wrongly. */
const EXTENDED_VERSION = 2
/** For a text that starts with a byte order mark, which readers of versions 1 and 2 would drop. */
const BOM_VERSION = 3
const CHECKSUM_BYTES = 16

/** A record's first bytes, its version and checksum, tell it from any other. */
export const IDENTITY_BYTES = 1 + CHECKSUM_BYTES

/** Where the header begins, after the four bytes that give its length. */
export const HEADER_AT = IDENTITY_BYTES + 4

export function toRecord(
  { cache, key, tags, partition, dependsOn }: Subject,
  stamp: Position,
  { encoding, bytes, bom }: Payload,
): Buffer {
  const header = Buffer.from(
    JSON.stringify({ stamp, cache, key, tags, encoding, partition, dependsOn, bom } satisfies Header),
  )
  const record = Buffer.concat([Buffer.alloc(HEADER_AT), header, bytes])
  record[0] = versionOf({ partition, dependsOn, bom })
  record.writeUInt32BE(header.length, IDENTITY_BYTES)
  record.write(checksumOf(record), 1, 'hex')
  return record
}

/** The payload of a whole record with this header. Gives nothing if any of its bytes are damaged. */
export function payloadOf(record: Buffer, { encoding }: Header): Payload | undefined {
  if (checksumOf(record) !== record.toString('hex', 1, IDENTITY_BYTES)) return undefined
  return { encoding, bytes: record.subarray(headerEnd(record)) }
}

/** Where the header ends, judging by the start of a record; 0 if that is no record of a known version. */
export function headerEnd(start: Buffer): number {
  const isKnown = start[0] >= VERSION && start[0] <= BOM_VERSION
  return start.length < HEADER_AT || !isKnown ? 0 : HEADER_AT + start.readUInt32BE(IDENTITY_BYTES)
}

/** Reads the header from the start of a record, with no look at the checksum. */
export function headerOf(start: Buffer): Header | undefined {
  try {
    const header: Header = JSON.parse(start.toString('utf8', HEADER_AT, headerEnd(start)))
    if (start[0] !== versionOf(header)) return undefined
    const { stamp, dependsOn = [] } = header
    return typeof stamp === 'string' && isSubject(header) && dependsOn.every(isSubject) ? header : undefined
  } catch {
    return undefined
  }
}

function versionOf({ partition, dependsOn, bom }: Partial<Header>): number {
  if (bom) return BOM_VERSION
  return (partition ?? dependsOn) === undefined ? VERSION : EXTENDED_VERSION
}

function isSubject({ cache, key, tags, partition = '' }: Subject): boolean {
  return isText(cache) && isText(key) && isText(partition) && Array.isArray(tags) && tags.every(isText)
}

function isText(value: unknown): boolean {
  return typeof value === 'string'
}

/** In hex, since text is cheaper to make than a Buffer. */
function checksumOf(record: Buffer): string {
  return hash('sha256', record.subarray(IDENTITY_BYTES)).slice(0, 2 * CHECKSUM_BYTES)
}
