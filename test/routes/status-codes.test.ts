import { describe, expect, it, vi } from 'vitest'
import { useFakeClock } from '../support/by-hand.js'
import { addRoute, newApp, seen, until } from './support.js'

useFakeClock()

const statusCodes = [200, 404]
const notFound = () => Object.assign(new Error('no such hat'), { statusCode: 404 })

describe.each([
  ['sends', (reply) => reply.code(404).send({ missing: true })],
  ['throws', () => Promise.reject(notFound())],
  ['sends as an error', (reply) => reply.send(notFound())],
  ['leaves to the not-found handler', (reply) => reply.callNotFound()],
])('a listed 404 that the handler %s', (_how, answer) => {
  it('is stored as it was sent, for as long as ttl says, and gives no 304', async () => {
    const ttl = ({ statusCode }) => (statusCode === 404 ? 100 : 1000)
    const route = addRoute(newApp(), { statusCodes, ttl }, (_request, reply, run) =>
      run === 1 ? answer(reply) : 'hat',
    )
    const [miss, hit] = [await route.get(), await route.get({ 'if-none-match': '*' })]
    expect(hit).toMatchObject({ statusCode: 404, body: miss.body })
    expect(hit.headers).toEqual({ ...miss.headers, 'x-cache': 'HIT', date: expect.any(String) })
    vi.advanceTimersByTime(101)
    expect(seen(await route.get())).toBe('MISS hat')
  })

  it('replaces a stale response in the background', async () => {
    const cache = { statusCodes, staleWhileRevalidate: '1m' }
    const route = addRoute(newApp(), cache, (_request, reply, run) => (run === 1 ? 'hat' : answer(reply)))
    await route.get()
    vi.advanceTimersByTime(1001)
    await route.get()
    await until(() => route.stats().loads === 2)
    const [hit, uncached] = [await route.get(), await route.get({ cookie: 'a=1' })]
    expect([hit.statusCode, seen(hit)]).toEqual([404, `HIT ${uncached.body}`])
  })
})

it.each([
  ['a status that the list leaves out', (_request, reply) => reply.redirect('/there', 301)],
  ['an error that is answered with 200', () => Promise.reject(new Error('down'))],
  ['a not-found handler that answers 200', (_request, reply) => reply.callNotFound()],
  ['a 404 with a cookie', (_request, reply) => reply.code(404).header('set-cookie', 'a=1').send()],
  ['the 404 of an onSend hook', () => 'hidden'],
])('%s is not stored', async (_what, handler) => {
  const app = newApp().setNotFoundHandler(() => 'the app shell')
  app.setErrorHandler((error, _request, reply) => reply.code(error.statusCode ?? 200).send('sorry'))
  app.addHook('onSend', async (_request, _reply, body) =>
    body === 'hidden' ? Promise.reject(notFound()) : body,
  )
  const route = addRoute(app, { statusCodes }, handler)
  await route.get()
  expect((await route.get()).headers['x-cache']).toBe('MISS')
})

it("a stored 404 has no header that a hook set for the first client's not-found handler", async () => {
  const app = newApp().addHook('preHandler', async ({ id }, reply) => void reply.header('x-id', id))
  const route = addRoute(app, { statusCodes }, (_request, reply) => reply.callNotFound())
  await route.get()
  expect((await route.get()).headers).toMatchObject({ 'x-cache': 'HIT', 'x-id': 'req-2' })
})
