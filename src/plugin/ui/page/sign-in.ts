import { useToken } from './api.js'
import { byId, setText } from './dom.js'

const form = byId('sign-in')
const input = byId<HTMLInputElement>('token')
const error = byId('token-error')
let offered = false

/** Shows the token prompt in place of the data, and calls back each time a token is given. */
export function askForToken(onToken: () => void): void {
  useToken(undefined)
  setText(error, offered ? 'The server did not accept that token.' : '')
  byId('dashboard').hidden = true
  form.hidden = false
  input.focus()
  form.onsubmit = (event: SubmitEvent): void => {
    event.preventDefault()
    const token = input.value.trim()
    // fetch would throw, which looks like a server that is down.
    if (!/^[ -~\xa0-\xff]+$/.test(token)) {
      setText(error, 'That is blank, or holds a character that an HTTP header cannot carry.')
      return
    }
    offered = true
    input.value = ''
    setText(error, '')
    useToken(token)
    onToken()
  }
}

export function hideTokenPrompt(): void {
  form.hidden = true
}
