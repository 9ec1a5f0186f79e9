import { once } from 'node:events'
import { createServer } from 'node:http'
import { json } from 'node:stream/consumers'
import { request } from 'undici'

/** Makes one request over a real socket. */
export async function call(url, { method = 'GET', headers = {}, payload = undefined, ...options } = {}) {
  const reply = await request(url, {
    ...options,
    method,
    headers: payload ? { 'content-type': 'application/json', ...headers } : headers,
    body: payload && JSON.stringify(payload),
  })
  const text = await reply.body.text()
  const isJson = reply.headers['content-type']?.includes('json')
  return { status: reply.statusCode, headers: reply.headers, body: isJson ? JSON.parse(text) : text }
}

/** One of the figures that /metrics gives for `UserService.getUser`. */
export async function metric(url, name) {
  const { body } = await call(`${url}/metrics`)
  const line = body.split('\n').find((line) => line.startsWith(`${name}{cache="UserService.getUser"}`))
  return Number(line?.split(' ')[1])
}

/** An upstream API that the test steers. Every user exists but `nobody`. */
export async function startUpstream() {
  const names = new Map()
  let gate = Promise.resolve()
  const upstream = {
    url: '',
    calls: [] as string[],
    /** Answers in the API's place. */
    fault: undefined,
    /** Holds back the answers to reads, which have seen their data by then, until the result is called. */
    hold() {
      let release
      gate = new Promise((resolve) => {
        release = resolve
      })
      return release
    },
    count: (line) => upstream.calls.filter((made) => made === line).length,
    close() {
      server.close().closeAllConnections()
    },
  }
  const server = createServer(async (request, response) => {
    upstream.calls.push(`${request.method} ${request.url}`)
    if (upstream.fault) return upstream.fault(response)
    const id = request.url.split('/users/')[1]
    if (id === 'nobody') return response.writeHead(404).end()
    if (request.method === 'PUT') names.set(id, (await json(request)).name)
    const user = (id) => ({ id, name: names.get(id) ?? `User ${id}`, passwordHash: 'secret' })
    const body = JSON.stringify(id === undefined ? [user('1')] : user(id))
    if (request.method === 'GET') await gate
    response.end(body)
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  upstream.url = `http://127.0.0.1:${server.address().port}`
  return upstream
}
