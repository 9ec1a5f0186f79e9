import type { MatchKind, Selector, Snapshot } from './api.js'
import { confirmDelete, dialogClosed } from './delete-dialog.js'
import { byId, NamedChildren } from './dom.js'
import { KeyList } from './key-list.js'

const EXAMPLES: Record<MatchKind, string> = {
  pattern: 'user:*  (* is any text)',
  prefix: 'user:',
  key: 'user:42',
  tag: 'team:7',
}

const kind = byId<HTMLSelectElement>('search-kind')
const text = byId<HTMLInputElement>('search-text')
const cache = byId<HTMLSelectElement>('search-cache')
const partition = byId<HTMLInputElement>('search-partition')
const choices = new NamedChildren(cache, (name: string) => ({ element: new Option(name, name) }))
const list = new KeyList({
  onDelete: deleteAndRefresh,
  onTag: (tag: string): void => searchFor('tag', tag, ''),
  onPartition: narrowToPartition,
})
let hadEntries: boolean | undefined

export function startKeySearch(): void {
  showExample()
  kind.addEventListener('change', showExample)
  cache.addEventListener('change', () => list.search(typedSelector()))
  byId('search').addEventListener('submit', (event: SubmitEvent) => {
    event.preventDefault()
    list.search(typedSelector())
  })
  byId('delete-matches').addEventListener('click', deleteMatches)
  document.addEventListener('keydown', (event: KeyboardEvent) => {
    const typing = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement
    if (event.key !== '/' || typing || event.ctrlKey || event.metaKey) return
    event.preventDefault()
    text.focus()
  })
}

/** Keeps the choice of caches current, and lists the keys at first and when the first entries arrive. */
export function updateKeySearch({ caches }: Snapshot): void {
  // The chosen cache stays even if this process lacks it, or the form would widen to all caches unseen.
  choices.sync([...Object.keys(caches), cache.value].filter((name) => name !== ''))
  const hasEntries = Object.values(caches).some(({ size }) => size > 0)
  if (list.isEmpty && hasEntries !== hadEntries) list.refresh()
  hadEntries = hasEntries
}

/** Lists all keys of the caches of this name. */
export function browseCache(name: string): void {
  searchFor('pattern', '', name)
}

function searchFor(newKind: MatchKind, newText: string, newCache: string): void {
  kind.value = newKind
  text.value = newText
  cache.value = newCache
  partition.value = ''
  showExample()
  text.focus()
  list.search(typedSelector())
}

function narrowToPartition(name: string): void {
  partition.value = name
  partition.focus()
  list.search(typedSelector())
}

function showExample(): void {
  text.placeholder = EXAMPLES[kind.value as MatchKind]
}

/** The text is not trimmed, since a key may end in a space. */
function typedSelector(): Selector {
  return {
    match: text.value === '' ? undefined : { kind: kind.value as MatchKind, text: text.value },
    cache: cache.value === '' ? undefined : cache.value,
    partition: partition.value === '' ? undefined : partition.value,
  }
}

function deleteMatches(): void {
  const selector = typedSelector()
  if ((selector.match ?? selector.cache ?? selector.partition) === undefined) {
    list.showError('Type what to delete, or choose a cache. The pattern * matches everything.')
    text.focus()
    return
  }
  list.search(selector)
  deleteAndRefresh(selector)
}

async function deleteAndRefresh(selector: Selector): Promise<void> {
  if (!(await confirmDelete(selector))) return
  await Promise.all([list.refresh(), dialogClosed()])
  // The focus can't go back to a row that is gone.
  if (document.querySelector('main :focus') === null) text.focus({ preventScroll: true })
}
