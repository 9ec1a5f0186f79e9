import { copyOfText } from '../values/index.js'
import { sha256 } from './sha256.js'

/** Keys that the library builds are shortened to this many characters. */
export const LONGEST_KEY = 512

const MARK = '…'
const HASH_DIGITS = 40

/** How much of its start a shortened key keeps. */
export const KEPT_START: number = LONGEST_KEY - MARK.length - HASH_DIGITS

/** The key itself or, for a very long one, its start and a 160-bit hash of the whole. */
export function shorten(key: string): string {
  return key.length <= LONGEST_KEY ? key : shortened(key, sha256(key))
}

/** `shorten` for a key that is known to be very long, and is never put together. `pieces` is called twice. */
export function shortenPieces(pieces: () => Iterable<string>): string {
  let start = ''
  for (const piece of pieces()) {
    start += piece.slice(0, KEPT_START)
    if (start.length >= KEPT_START) break
  }
  return shortened(start, sha256(pieces()))
}

function shortened(start: string, hash: string): string {
  return copyOfText(start.slice(0, KEPT_START)) + MARK + hash.slice(0, HASH_DIGITS)
}

/** Whether the key has the form that `shorten` gives to a very long one. */
export function isShortened(key: string): boolean {
  return key.length === LONGEST_KEY && key[KEPT_START] === MARK
}
