// Tells a delete which groups it has to visit. A group is filed under the starts of the keys that its caches have
// held, loaded or been built from. Like the groups themselves, what is filed stays for the life of the process.
import type { Matcher } from '../rules/index.js'
import { type Group, hasOlderCopy, processWide, registry } from './registry.js'

/** A label is a key's start up to a colon, or this many characters of it. */
const LONGEST_LABEL = 64
/** A group whose keys start in more ways is visited by every delete. */
const MOST_STARTS = 32
/** These two are no key's label. */
const ANY = 'any'
const TAGS = 'tags'

const groupsByLabel = processWide('group labels', () => new Map<string, Set<Group>>())

/** The group has keys that are `start`, or go on from it with a colon. Without `start`, it may have any. */
export function fileGroup(group: Group, start: string | undefined, hasTags = false): void {
  group.starts ??= new Set()
  const { starts } = group
  if (starts.has(undefined)) return
  if (hasTags) fileUnder(groupsByLabel, TAGS, group)
  if (starts.has(start)) return
  const filed = starts.size < MOST_STARTS ? start : undefined
  starts.add(filed)
  fileUnder(groupsByLabel, filed === undefined ? ANY : toLabel(filed), group)
}

/** The start of a key about which no more is known. */
export function startOf(key: string): string {
  const colon = key.indexOf(':')
  return key.slice(0, colon < 0 || colon > LONGEST_LABEL ? LONGEST_LABEL : colon)
}

/** The groups that could hold a match or a dependent of one, whatever cache the rule names. */
export function groupsFor({ anyKey, keys, patterns, tags }: Matcher): Iterable<Group> {
  // An older copy of the package files nothing. And for a long list, looking up costs more than visiting.
  if (anyKey || hasOlderCopy() || keys.size > 1024) return registry.groups.values()
  const groups = new Set<Group>()
  const add = (label: string): void => {
    for (const group of groupsByLabel.get(label) ?? []) groups.add(group)
  }
  if (tags.size > 0) add(TAGS)
  for (const key of keys) {
    const text = toLabel(key)
    for (let end = text.indexOf(':') + 1; end > 0; end = text.indexOf(':', end) + 1) add(text.slice(0, end))
    if (!text.endsWith(':')) add(text)
  }
  for (const label of patterns.length > 0 ? groupsByLabel.keys() : []) {
    if (patterns.some(({ head }) => head.startsWith(label) || label.startsWith(head))) add(label)
  }
  const others = [...groups].filter(({ starts }) => !starts?.has(undefined))
  return others.concat([...(groupsByLabel.get(ANY) ?? [])])
}

function toLabel(start: string): string {
  return (start.endsWith(':') ? start : `${start}:`).slice(0, LONGEST_LABEL)
}

/** Adds `item` to the set that `index` has for `label`. */
export function fileUnder<V>(index: Map<string, Set<V>>, label: string, item: V): void {
  const items = index.get(label)
  if (items === undefined) index.set(label, new Set([item]))
  else items.add(item)
}
