// A mark stands for what tells two values apart without showing in their text, such as the order of a sort.
// It is part of an entry's id but not of its key, so a delete reaches both values. Only `keyOf` puts it after the text.
import { sha256 } from './sha256.js'

const START = '#~'
const MARKS = /#~[0-9a-f]{40}/g

/** The mark for a full description of a value. It is a hash, so it gives none of the description away. */
export function markOf(description: string): string {
  return START + sha256(description).slice(0, 40)
}

/** The text as a key shows it. */
export function withoutMarks(text: string): string {
  return text.includes(START) ? text.replace(MARKS, '') : text
}

/** A selector's list, and each of its marked items once more without the marks. */
export function withUnmarked(items: string[]): string[] {
  return [...items, ...items.map(withoutMarks).filter((item, at) => item !== items[at] && item !== '')]
}
