// Loads read the same rows again and again. Keeping their labels saves the hashing, and lets entries share one string.
import { hashOfValue } from '../row-change.js'

const MAX_LABELS = 20_000
const LONGEST_KEPT = 100

const recent = new Map<string, string>()

/** `start`, with the hash of `value` after it. */
export function withHash(start: string, value: string): string {
  const key = `${start} ${value}`
  let label = recent.get(key)
  if (label === undefined) {
    label = start + hashOfValue(value)
    if (recent.size >= MAX_LABELS) recent.clear()
    if (key.length <= LONGEST_KEPT) recent.set(key, label)
  }
  return label
}
