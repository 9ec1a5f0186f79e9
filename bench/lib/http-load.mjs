import { connect } from 'node:net'

const CONNECTIONS = 64
const OK = Buffer.from('HTTP/1.1 200')

/**
 * Keeps one request open on each connection for `duration` ms, and gives how many were answered. It parses
 * no more than the status and the body, so that it costs well less than the server that it loads.
 */
export async function load(port, path, body, duration) {
  const request = Buffer.from(`GET ${path} HTTP/1.1\r\nHost: localhost\r\nAccept: */*\r\n\r\n`)
  const ending = Buffer.from(`\r\n\r\n${body}`)
  const end = performance.now() + duration
  let answered = 0

  function converse(resolve, reject) {
    const reply = Buffer.alloc(ending.length + 4096)
    let length = 0
    const callback = (count, chunk) => {
      length += chunk.copy(reply, length, 0, count)
      if (length >= OK.length && OK.compare(reply, 0, OK.length) !== 0) {
        socket.destroy(new Error(`the server answered ${reply.toString('latin1', 0, length)}`))
      } else if (length > ending.length && ending.compare(reply, length - ending.length, length) === 0) {
        answered++
        length = 0
        if (performance.now() < end) socket.write(request)
        else socket.end()
      }
    }
    const onread = { buffer: Buffer.alloc(reply.length), callback }
    const socket = connect({ host: '127.0.0.1', port, noDelay: true, onread })
    socket.setTimeout(10_000, () => socket.destroy(new Error('the expected body did not come')))
    socket.on('error', reject).on('close', resolve).write(request)
  }

  await Promise.all(Array.from({ length: CONNECTIONS }, () => new Promise(converse)))
  return answered
}
