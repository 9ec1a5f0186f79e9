import compress from '@fastify/compress'
import etag from '@fastify/etag'
import { describe, expect, it, vi } from 'vitest'
import { useFakeClock } from '../support/by-hand.js'
import { appBeside, ORDERS } from './beside.js'
import { addRoute, listen, newApp, seen } from './support.js'

useFakeClock()

const MODIFIED = 'Tue, 05 Mar 2024 10:00:00 GMT'
const dated = (_request, reply) => reply.header('last-modified', MODIFIED).send('x'.repeat(2000))

describe('If-Modified-Since', () => {
  it.each([
    [MODIFIED, 304],
    ['Tue, 05 Mar 2024 10:00:01 GMT', 304],
    ['Tuesday, 05-Mar-24 10:00:00 GMT', 304],
    ['Tue Mar  5 10:00:00 2024', 304],
    ['Tue, 05 Mar 2024 09:59:59 GMT', 200],
    ['2999', 200],
  ])('of %s gets %i, on a miss and on a hit', async (since, statusCode) => {
    const route = addRoute(newApp(), {}, dated)
    for (const source of ['MISS', 'HIT']) {
      expect(await route.get({ 'if-modified-since': since })).toMatchObject({
        statusCode,
        headers: { 'x-cache': source },
      })
    }
  })

  it.each([
    ['beside an If-None-Match that fails', dated, { 'if-none-match': '"other"' }],
    ['without Last-Modified', () => 'x', {}],
  ])('is ignored %s', async (_when, handler, headers) => {
    const route = addRoute(newApp(), {}, handler)
    await route.get()
    expect((await route.get({ 'if-modified-since': MODIFIED, ...headers })).statusCode).toBe(200)
  })
})

describe.each(ORDERS)('with a plugin registered %s the cache', (order) => {
  it.each([
    ['@fastify/compress', compress],
    ['@fastify/etag', etag],
  ])('%s, a 304 to HEAD has no length of 0', async (_name, plugin) => {
    const app = await appBeside(order, (app) => app.register(plugin))
    addRoute(app, {}, dated)
    const get = await listen(app)
    const tag = (await get({}, { path: '/?other' })).headers.etag
    for (const source of ['MISS', 'HIT']) {
      const { statusCode, headers } = await get(
        { 'if-none-match': tag, 'accept-encoding': 'gzip' },
        { method: 'HEAD' },
      )
      expect([statusCode, headers['x-cache'], headers['content-length']]).toEqual([304, source, undefined])
    }
  })
})

it('a condition does not get a response stored past a hook that refuses each 200', async () => {
  const app = newApp().addHook('onSend', async (_request, reply) => {
    if (reply.statusCode === 200) reply.header('cache-control', 'private')
  })
  const route = addRoute(app, {}, () => 'x')
  await route.get({ 'if-none-match': (await route.get()).headers.etag })
  expect(seen(await route.get())).toBe('MISS x')
})

it('a response first sent as a 304 is deleted once such a hook has refused it', async () => {
  const app = newApp().addHook('onSend', async (_request, reply) => {
    if (reply.statusCode === 200) reply.header('cache-control', 'private')
  })
  const route = addRoute(app, {}, () => 'x')
  for (const headers of [{ 'if-none-match': '*' }, { 'if-none-match': '*' }, {}]) await route.get(headers)
  expect(seen(await route.get())).toBe('MISS x')
})

it.each([
  ['100', ['100', '130']],
  ['soon', ['0', '30']],
])("the handler's own Age of %s is added to, and does not shorten the ttl", async (age, expected) => {
  const route = addRoute(newApp(), { ttl: '1m' }, (_request, reply) => reply.header('age', age).send('x'))
  const miss = await route.get()
  vi.advanceTimersByTime(30_000)
  expect([miss.headers.age, (await route.get()).headers.age, route.runs]).toEqual([...expected, 1])
})
