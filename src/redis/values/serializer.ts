import { Packr } from 'msgpackr'
import type { Serializer } from '../options.js'
import { hasMarkedText } from './byte-order-mark.js'
import { isCopy } from './is-copy.js'

/** A value as bytes. */
export interface Payload {
  readonly encoding: 'msgpack' | 'custom'
  readonly bytes: Uint8Array
  /** Set if a text in it starts with a byte order mark. */
  readonly bom?: true | undefined
}

// Buffers are copied, or a small one would keep the whole network chunk that it came in alive.
const packr = new Packr({ structuredClone: true, useBigIntExtension: true, copyBuffers: true })

/** msgpackr's buffer is replaced when a value has made it larger than this. */
const LARGEST_KEPT_BYTES = 2 ** 20
const NEW_BUFFER_BYTES = 8192

/** Gives nothing if the value would not come back whole. Throws what the user's `encode` throws. */
export function serialize(
  value: unknown,
  cache: string,
  custom: Serializer | undefined,
): Payload | undefined {
  const bytes = packWhole(value)
  if (bytes !== undefined) return { encoding: 'msgpack', bytes, bom: hasMarkedText(bytes) || undefined }
  if (custom === undefined) return undefined
  const encoded = custom.encode(value, cache)
  if (typeof encoded !== 'string' && !(encoded instanceof Uint8Array)) {
    throw new TypeError('serialize.encode must return a string or a Uint8Array')
  }
  return { encoding: 'custom', bytes: Buffer.from(encoded) }
}

export function deserialize(
  { encoding, bytes }: Payload,
  cache: string,
  custom: Serializer | undefined,
): unknown {
  if (encoding === 'msgpack') return unpack(bytes)
  if (custom === undefined) throw new Error('It was written with "serialize", which this process lacks')
  return custom.decode(Buffer.from(bytes), cache)
}

/**
 * msgpackr changes what it cannot carry without a word: a class, a function, -0, a hole, half a surrogate
 * pair. Reading the bytes back finds them all, where a list of such cases would only find the known ones.
 */
function packWhole(value: unknown): Buffer | undefined {
  let bytes: Buffer | undefined
  try {
    bytes = packr.pack(value)
    return isCopy(value, unpack(bytes)) ? bytes : undefined
  } catch {
    return undefined
  } finally {
    // A `pack` that threw may have grown the buffer too.
    if (bytes === undefined || bytes.buffer.byteLength > LARGEST_KEPT_BYTES) releaseBuffers()
  }
}

function unpack(bytes: Uint8Array): unknown {
  try {
    return packr.unpack(bytes)
  } finally {
    if (bytes.buffer.byteLength > LARGEST_KEPT_BYTES) releaseBuffers()
  }
}

/** msgpackr keeps the largest buffer that it has written to, and its latest value and input, for good. */
function releaseBuffers(): void {
  packr.useBuffer(Buffer.allocUnsafeSlow(NEW_BUFFER_BYTES))
  packr.unpack(packr.pack(null))
}
