import type { KeyInfo } from '../../../cache/process/index.js'
import {
  deleteEntries,
  fetchDependents,
  fetchKeys,
  fetchSnapshot,
  type MatchKind,
  type Selector,
  toApiError,
} from './api.js'
import { entries, failureMessage, type Message, previewMessage, resultMessage } from './delete-messages.js'
import { byId, create, setText } from './dom.js'
import { count } from './format.js'

const SAMPLE_SIZE = 8
const KINDS: Record<MatchKind, string> = {
  pattern: 'Keys that match',
  prefix: 'Keys that start with',
  key: 'The exact key',
  tag: 'Entries tagged',
}

const dialog = byId<HTMLDialogElement>('delete')
const closeButton = byId<HTMLButtonElement>('delete-close')
const confirmButton = byId<HTMLButtonElement>('delete-confirm')
const sample = byId('delete-sample')
closeButton.addEventListener('click', () => dialog.close())

/**
 * Previews a delete, asks, sends that same selector, and shows the result. Resolves once the operator has
 * cancelled or the answer has come, with whether a delete was sent.
 */
export async function confirmDelete(selector: Selector): Promise<boolean> {
  open(selector)
  const closed = dialogClosed()
  const preview = await Promise.race([
    closed,
    Promise.all([
      deleteEntries(selector, { dryRun: true }),
      fetchKeys(selector, SAMPLE_SIZE),
      fetchDependents(selector, SAMPLE_SIZE),
      fetchSnapshot(),
    ]).catch(toApiError),
  ])
  if (preview === undefined) return false
  if (preview instanceof Error) {
    finish({
      title: 'The matches could not be shown',
      note: `${preview.message} Nothing was deleted.`,
      tone: 'bad',
    })
    return false
  }
  const [{ deleted: matches, hint }, { keys }, dependents, { tier }] = preview
  showMessage({ ...previewMessage(matches, tier), hint })
  showSample(keys, dependents.keys, matches)
  // With no match here there may be some in other processes, in Redis, or in a running load.
  setText(confirmButton, matches === 0 ? 'Delete anyway' : `Delete ${entries(matches)}`)
  confirmButton.disabled = false
  const confirmed = new Promise<true>((resolve) => {
    confirmButton.onclick = (): void => resolve(true)
  })
  if (!(await Promise.race([closed, confirmed]))) return false
  await send(selector)
  return true
}

/** Resolves when the dialog is next closed. */
export function dialogClosed(): Promise<undefined> {
  return new Promise((resolve) => {
    // The event comes late, so one from the dialog's last use may arrive while it is open again.
    dialog.onclose = (): void => {
      if (!dialog.open) resolve(undefined)
    }
  })
}

function open({ match, cache, partition }: Selector): void {
  showMessage({ title: 'Finding the matches…', note: '', tone: 'plain' })
  setText(byId('delete-kind'), match === undefined ? 'Every entry' : KINDS[match.kind])
  setText(byId('delete-text'), match?.text ?? '')
  setText(
    byId('delete-scope'),
    `in ${cache ?? 'all caches'}${partition === undefined ? '' : `, for partition ${partition}`}`,
  )
  setText(closeButton, 'Cancel')
  setText(confirmButton, 'Delete')
  sample.replaceChildren()
  confirmButton.hidden = false
  confirmButton.disabled = true
  dialog.showModal()
  closeButton.focus()
}

function showSample(matches: readonly KeyInfo[], dependents: readonly KeyInfo[], total: number): void {
  // The two kinds share the room.
  const first = matches.slice(0, Math.max(SAMPLE_SIZE / 2, SAMPLE_SIZE - dependents.length))
  const second = dependents.slice(0, SAMPLE_SIZE - first.length)
  sample.append(...first.map(itemOf))
  if (second.length > 0) {
    const divider = create('li', 'Built from a match, so deleted too')
    divider.className = 'divider'
    sample.append(divider, ...second.map(itemOf))
  }
  const rest = total - first.length - second.length
  if (rest > 0) sample.append(create('li', `and ${count(rest)} more${second.length > 0 ? ' in all' : ''}`))
}

function itemOf({ key, cache, partition }: KeyInfo): HTMLElement {
  const item = create('li', '')
  item.append(create('code', key), create('small', partition ? `${cache} · ${partition}` : cache))
  return item
}

async function send(selector: Selector): Promise<void> {
  setText(byId('delete-title'), 'Deleting…')
  confirmButton.disabled = true
  // It can't be cancelled now, and its result must be seen, so the dialog stays.
  closeButton.disabled = true
  dialog.onclose = (): void => dialog.showModal()
  const result = await deleteEntries(selector, { dryRun: false }).catch(toApiError)
  dialog.onclose = null
  if (!dialog.open) dialog.showModal()
  finish(result instanceof Error ? failureMessage(result) : { ...resultMessage(result), hint: result.hint })
}

function finish(message: Message): void {
  showMessage(message)
  sample.replaceChildren()
  confirmButton.hidden = true
  closeButton.disabled = false
  setText(closeButton, 'Close')
  closeButton.focus()
}

function showMessage({ title, note, tone, hint = '' }: Message): void {
  setText(byId('delete-hint'), hint)
  setText(byId('delete-title'), title)
  setText(byId('delete-note'), note, tone)
}
