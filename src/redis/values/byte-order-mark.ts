// msgpackr decodes a text of over 64 bytes with a TextDecoder, which drops a byte order mark at its start. The build
// turns that off (scripts/bundle.mjs), but earlier releases still drop it, so they must not read such a payload.

const MARK = Buffer.from('\ufeff')
const LONGEST_SAFE_TEXT = 64
const [TEXT_8, TEXT_16, TEXT_32] = [0xd9, 0xda, 0xdb]

/** Whether a long text in this MessagePack may start with the mark. A wrong yes costs earlier releases a load. */
export function hasMarkedText(bytes: Buffer): boolean {
  for (let at = bytes.indexOf(MARK); at !== -1; at = bytes.indexOf(MARK, at + 1)) {
    // A text begins with its type, and then its length in 1, 2 or 4 bytes.
    if (bytes[at - 2] === TEXT_8 && bytes[at - 1] > LONGEST_SAFE_TEXT) return true
    if (bytes[at - 3] === TEXT_16 || bytes[at - 5] === TEXT_32) return true
  }
  return false
}
