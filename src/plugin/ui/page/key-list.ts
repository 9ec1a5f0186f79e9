import type { KeyInfo } from '../../../cache/process/index.js'
import { fetchKeys, type Selector, toApiError } from './api.js'
import { showDependencies } from './dependencies.js'
import { byId, create, fromTemplate, setLiveText, setText } from './dom.js'
import { counted, duration } from './format.js'
import { readsOf } from './reads.js'

const PAGE_SIZE = 50

/** What the buttons in a row do. */
interface KeyActions {
  onDelete(selector: Selector): void
  onTag(tag: string): void
  onPartition(partition: string): void
}

/** The keys that the last search found. The list stands still until the next; only time left runs on. */
export class KeyList {
  private readonly rows = byId('key-rows')
  private readonly more = byId('more-keys')
  private readonly error = byId('key-error')
  private deadlines = new Map<HTMLElement, number>()
  private selector: Selector = {}
  private cursor: string | null = null
  private loading: object | undefined

  constructor(private readonly actions: KeyActions) {
    this.more.addEventListener('click', () => this.showMore())
    setInterval(() => this.showTimeLeft(), 1000)
  }

  get isEmpty(): boolean {
    return this.loading === undefined && this.rows.childElementCount === 0
  }

  search(selector: Selector): Promise<void> {
    this.selector = selector
    return this.load(null)
  }

  refresh(): Promise<void> {
    return this.load(null)
  }

  showError(message: string): void {
    setText(this.error, message)
    this.error.hidden = false
  }

  private async showMore(): Promise<void> {
    if (this.loading !== undefined) return
    const firstNew = this.rows.childElementCount
    await this.load(this.cursor)
    this.rows.children[firstNew]?.querySelector('button')?.focus()
  }

  private async load(cursor: string | null): Promise<void> {
    const turn = {}
    this.loading = turn
    setText(byId('key-status'), 'Searching…')
    const page = await fetchKeys(this.selector, PAGE_SIZE, cursor).catch(toApiError)
    // A slow answer must not replace that of a later search.
    if (this.loading !== turn) return
    this.loading = undefined
    if (cursor === null) {
      this.rows.replaceChildren()
      this.deadlines = new Map()
      this.cursor = null
    }
    if (page instanceof Error) this.showError(`The keys could not be listed. ${page.message}`)
    else {
      this.error.hidden = true
      this.cursor = page.cursor
      this.rows.append(...page.keys.map((info) => this.rowOf(info)))
    }
    this.showState()
    this.showTimeLeft()
  }

  private showState(): void {
    const shown = this.rows.childElementCount
    const searched = (this.selector.match ?? this.selector.partition) !== undefined
    const found = `${this.cursor === null ? '' : 'First '}${counted(shown, 'key')}`
    byId('key-table').hidden = shown === 0
    const partitioned = this.rows.querySelector('.partition:not(:empty)') !== null
    byId('key-table').classList.toggle('partitioned', partitioned)
    // Once there, the field stays: it may hold what narrows the list.
    if (partitioned) byId('partition-field').hidden = false
    byId('no-keys').hidden = shown > 0 || !this.error.hidden
    this.more.hidden = this.cursor === null
    setText(byId('key-status'), this.error.hidden ? `${found}, as of ${new Date().toLocaleTimeString()}` : '')
    setText(byId('no-keys-title'), searched ? 'No keys match' : 'No keys yet')
    setText(
      byId('no-keys-hint'),
      this.selector.match?.kind === 'pattern'
        ? 'A pattern matches the whole key. Put * on both sides to find a part of one.'
        : 'Only entries in the memory of the process that answered are listed.',
    )
  }

  private rowOf({ cache, key, ttlMs, tags, partition, dependsOn, reads }: KeyInfo): HTMLElement {
    const { element, part } = fromTemplate('key-row')
    setText(part('key'), key)
    setText(part('cache'), cache)
    if (ttlMs === null || ttlMs === 0) setText(part('left'), ttlMs === null ? 'no limit' : 'stale')
    else this.deadlines.set(part('left'), Date.now() + ttlMs)
    showDependencies(part('depends'), dependsOn)
    if (reads !== undefined) part('depends').after(readsOf(reads))
    for (const tag of tags) {
      part('tags').append(button(tag, 'tag', 'Find the keys with this tag', () => this.actions.onTag(tag)))
    }
    if (partition) {
      part('partition').append(
        button(partition, 'link', 'Narrow to this partition', () => this.actions.onPartition(partition)),
      )
    }
    part('delete').setAttribute('aria-label', partition ? `Delete ${key} of ${partition}` : `Delete ${key}`)
    // By `key`: as a pattern, a key that holds `*` would take others with it.
    part('delete').addEventListener('click', () =>
      this.actions.onDelete({ match: { kind: 'key', text: key }, cache, partition: partition || undefined }),
    )
    return element
  }

  private showTimeLeft(): void {
    const now = Date.now()
    for (const [cell, deadline] of this.deadlines) {
      setLiveText(cell, deadline > now ? duration(Math.ceil((deadline - now) / 1000) * 1000) : 'expired')
    }
  }
}

function button(text: string, className: string, title: string, onclick: () => void): HTMLElement {
  return Object.assign(create('button', text), { className, title, onclick })
}
