import { type ApiError, fetchSnapshot, type Snapshot, toApiError } from './api.js'
import { byId, setText, type Tone } from './dom.js'
import { askForToken, hideTokenPrompt } from './sign-in.js'

const POLL_MS = 2000

/** Polls the stats, and shows how that goes: live, paused, locked, refused, failing or disconnected. */
export class Connection {
  private readonly pauseButton = byId('pause')
  private timer: ReturnType<typeof setTimeout> | undefined
  private turn = 0
  private paused = false
  /** Asking again would only fill the server's log with refusals, so it waits for the operator. */
  private refused = false
  private lastAnswer: Date | undefined

  constructor(private readonly onSnapshot: (snapshot: Snapshot) => void) {
    byId('retry').addEventListener('click', () => this.poll())
    this.pauseButton.addEventListener('click', () => this.togglePause())
    document.addEventListener('visibilitychange', () => {
      if (this.wantsMore()) this.poll()
    })
  }

  async poll(): Promise<void> {
    const turn = this.cancel()
    const answer = await fetchSnapshot().catch(toApiError)
    if (turn !== this.turn) return
    this.refused = answer instanceof Error && (answer.status === 401 || answer.status === 403)
    if (this.wantsMore()) this.timer = setTimeout(() => this.poll(), POLL_MS)
    if (answer instanceof Error) this.showFailure(answer)
    else this.showAnswer(answer)
  }

  private wantsMore(): boolean {
    return !this.paused && !this.refused && !document.hidden
  }

  /** Drops the next poll, and the answer to one under way. */
  private cancel(): number {
    clearTimeout(this.timer)
    return ++this.turn
  }

  private togglePause(): void {
    this.paused = !this.paused
    setText(this.pauseButton, this.paused ? 'Resume' : 'Pause')
    if (this.paused) {
      this.cancel()
      setText(byId('connection'), 'Paused', 'warn')
    } else this.poll()
  }

  private showAnswer(snapshot: Snapshot): void {
    this.lastAnswer = new Date()
    hideTokenPrompt()
    this.showState(this.paused ? 'Paused' : 'Live', this.paused ? 'warn' : 'good')
    this.pauseButton.hidden = false
    byId('dashboard').hidden = false
    this.onSnapshot(snapshot)
  }

  private showFailure({ status, message }: ApiError): void {
    if (this.refused) this.pauseButton.hidden = true
    if (status === 401) {
      this.showState('Locked', 'plain')
      askForToken(() => this.poll())
      return
    }
    const [state, title] = describeFailure(status)
    const age = this.lastAnswer && `The figures below are from ${this.lastAnswer.toLocaleTimeString()}.`
    const detail = [message.replace(/\.?$/, '.'), age, this.wantsMore() && 'The page keeps trying.']
    this.showState(state, 'bad')
    setText(byId('problem-title'), title)
    setText(byId('problem-detail'), detail.filter(Boolean).join(' '))
  }

  private showState(state: string, tone: Tone): void {
    setText(byId('connection'), state, tone)
    byId('problem').hidden = tone !== 'bad'
    byId('dashboard').classList.toggle('outdated', tone === 'bad')
  }
}

function describeFailure(status: number): [state: string, title: string] {
  if (status === 0) return ['Disconnected', 'Disconnected.']
  return status === 403 ? ['Refused', 'Access refused.'] : ['Error', 'The figures could not be read.']
}
