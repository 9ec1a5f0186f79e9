import { Packr } from 'msgpackr'
import type { Serializer } from '../options.js'
import { isCopy } from './is-copy.js'

/** A value as bytes. */
export interface Payload {
  readonly encoding: 'msgpack' | 'custom'
  readonly bytes: Uint8Array
}

// Buffers are copied, or a small one would keep the whole network chunk that it came in alive.
const packr = new Packr({ structuredClone: true, useBigIntExtension: true, copyBuffers: true })

/** Gives nothing if the value would not come back whole. Throws what the user's `encode` throws. */
export function serialize(
  value: unknown,
  cache: string,
  custom: Serializer | undefined,
): Payload | undefined {
  const bytes = packWhole(value)
  if (bytes !== undefined) return { encoding: 'msgpack', bytes }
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
  if (encoding === 'msgpack') return packr.unpack(bytes)
  if (custom === undefined) throw new Error('It was written with "serialize", which this process lacks')
  return custom.decode(Buffer.from(bytes), cache)
}

/**
 * msgpackr changes what it cannot carry without a word: a class, a function, -0, a hole, half a surrogate
 * pair. Reading the bytes back finds them all, where a list of such cases would only find the known ones.
 */
function packWhole(value: unknown): Uint8Array | undefined {
  try {
    const bytes = packr.pack(value)
    return isCopy(value, packr.unpack(bytes)) ? bytes : undefined
  } catch {
    return undefined
  }
}
