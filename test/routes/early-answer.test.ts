// With `softTimeout`, a request is answered while its load goes on. The run must then end without its client.
import cookie from '@fastify/cookie'
import { expect, it } from 'vitest'
import { settled } from '../support/by-hand.js'
import { addManualRoute, newApp, seen } from './support.js'

/** A run whose client has had a 503. */
async function answeredEarly() {
  const app = await newApp().register(cookie)
  const route = addManualRoute(app, { ttl: '1m', softTimeout: 500, statusCodes: [200, 404] })
  const response = route.get()
  const run = await route.run(1)
  run.reply.header('x-early', '1')
  const { statusCode, headers } = await response
  expect([statusCode, headers['x-early'], run.request.signal.aborted]).toEqual([503, undefined, false])
  return { route, run }
}

it.each([
  ['returns', 200, (run) => run.resolve({ late: true })],
  ['throws', 404, (run) => run.reject(Object.assign(new Error('late'), { statusCode: 404 }))],
  [
    'sends after it has returned its reply',
    404,
    async (run) => {
      run.resolve(run.reply)
      await settled()
      run.reply.code(404).send('late')
    },
  ],
])('what the handler then %s is stored, with all its headers', async (_how, statusCode, end) => {
  const { route, run } = await answeredEarly()
  run.reply.header('x-late', '1')
  await end(run)
  await route.idle()
  const hit = await route.get()
  expect(hit).toMatchObject({ statusCode, body: expect.stringContaining('late') })
  expect(hit.headers).toMatchObject({ 'x-cache': 'HIT', 'x-early': '1', 'x-late': '1' })
})

it('a response that then gets a cookie is not stored', async () => {
  const { route, run } = await answeredEarly()
  run.reply.setCookie('a', '1').send('mine')
  await route.idle()
  expect(seen(await route.fill('new'))).toBe('MISS new')
})

it('the handler reads back its own headers and status, not those that its client got', async () => {
  const { route, run } = await answeredEarly()
  run.reply.raw.setHeader('x-raw', '1')
  run.resolve([run.reply.statusCode, run.reply.getHeader('x-early'), run.reply.hasHeader('content-type')])
  await route.idle()
  const hit = await route.get()
  expect([hit.json(), hit.headers['x-raw']]).toEqual([[200, '1', false], '1'])
})

it('a status that is then set on the raw response counts', async () => {
  const { route, run } = await answeredEarly()
  run.reply.raw.statusCode = 403
  run.resolve('forbidden')
  await route.idle()
  expect(seen(await route.fill('new'))).toBe('MISS new')
})
