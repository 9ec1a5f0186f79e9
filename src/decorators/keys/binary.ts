// Binary data in keys and ids.
import { sha256OfBytes } from '../../cache/rules/index.js'

/** The bytes of a buffer or of a view of one; nothing for any other object. */
export function bytesOf(value: object, kind: string): Uint8Array | undefined {
  if (ArrayBuffer.isView(value)) return new Uint8Array(value.buffer, value.byteOffset, value.byteLength)
  return kind === 'ArrayBuffer' || kind === 'SharedArrayBuffer'
    ? new Uint8Array(value as ArrayBuffer)
    : undefined
}

/** Two digits for each byte. */
export function hex(bytes: Uint8Array): string {
  if (typeof Buffer === 'function')
    return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length).toString('hex')
  const pieces: string[] = []
  for (let at = 0; at < bytes.length; at += 4096) {
    pieces.push(
      Array.from(bytes.subarray(at, at + 4096), (byte) => (byte + 256).toString(16).slice(1)).join(''),
    )
  }
  return pieces.join('')
}

/** Binary data of this many bytes or more is hashed as it is, which takes a quarter of the time that its hex would. */
export const LARGE_BINARY = 2 ** 16

/** Text that stands for binary data in an id. */
export function abridged(bytes: Uint8Array): string {
  return bytes.length < LARGE_BINARY ? hex(bytes) : `sha256:${sha256OfBytes(bytes)}`
}
