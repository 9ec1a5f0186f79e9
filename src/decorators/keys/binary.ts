// Binary data in keys and ids.
import { sha256OfBytes } from '../../cache/rules/index.js'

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

/** Binary data of this many bytes or more is hashed as it is, in a tenth of the time that its hex would take. */
export const LARGE_BINARY = 2 ** 16
const PIECE = 2 ** 14

/** Text that stands for binary data in an id: its hex or, if it is large, its hash. */
export function abridged(bytes: Uint8Array): string {
  return bytes.length < LARGE_BINARY ? hex(bytes) : `sha256:${sha256OfBytes(bytes)}`
}

/** A text as a key shows it, in pieces: with the hex of each large binary in place of its abridged form. */
export function* inFull(
  text: string,
  binaries: ReadonlyMap<string, Uint8Array>,
): Generator<string, void, void> {
  for (const part of text.split(/(sha256:[0-9a-f]{64})/)) {
    const bytes = binaries.get(part)
    if (bytes === undefined) yield part
    else for (let at = 0; at < bytes.length; at += PIECE) yield hex(bytes.subarray(at, at + PIECE))
  }
}
