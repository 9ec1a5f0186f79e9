// Loads read the same keys again and again, so their hashes are kept.
import { copyOfText } from '../../cache/values/index.js'
import { hashOfValue } from '../row-change.js'

const MAX_HASHES = 10_000
const LONGEST_KEPT = 100

const recent = new Map<string, string>()

/** `hashOfValue`, but quicker for a value that has come lately. */
export function hashOf(value: string): string {
  let hash = recent.get(value)
  if (hash === undefined) {
    hash = hashOfValue(value)
    if (recent.size >= MAX_HASHES) recent.clear()
    if (value.length <= LONGEST_KEPT) recent.set(copyOfText(value), hash)
  }
  return hash
}
