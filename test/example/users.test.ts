import { Agent } from 'undici'
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test } from 'vitest'
import { until } from '../package/support.js'
import { startExample } from './start-example.js'
import { call, metric, startUpstream } from './support.js'

let upstream
let example

function useExample(env = {}) {
  beforeAll(async () => {
    upstream = await startUpstream()
    example = await startExample({ UPSTREAM_URL: `${upstream.url}/`, ...env })
  })
  afterEach(() => {
    upstream.fault = undefined
  })
  afterAll(async () => {
    upstream.close()
    await example?.stop()
  })
}

const read = (id, options = {}) => call(`${example.url}/users/${id}`, options)
const readOnceLoaded = (id) => until(() => read(id).then((reply) => reply.status !== 503 && reply))
const rename = (id, name) => call(`${example.url}/users/${id}`, { method: 'PUT', payload: { name } })
const card = (id) => call(`${example.url}/users/${id}/card`)
const fail = (response) => response.writeHead(500).end()

describe('in front of an upstream API', () => {
  useExample()

  test('1,000 concurrent requests make one upstream call', { timeout: 90_000 }, async () => {
    const dispatcher = new Agent({ connections: 1000, connect: { timeout: 60_000 } })
    onTestFinished(() => dispatcher.destroy())
    // The sockets are opened first, so that the upstream is held only briefly.
    const thousand = (send) => Promise.all(Array.from({ length: 1000 }, send))
    await thousand(() => call(`${example.url}/health`, { dispatcher }))
    const joined = await metric(example.url, 'memo_cache_joined_total')

    const release = upstream.hold()
    const pending = thousand(() => read('crowd', { dispatcher }))
    await until(async () => (await metric(example.url, 'memo_cache_joined_total')) === (joined || 0) + 999)
    release()

    // On a busy machine, the first to come may have stopped waiting.
    const retried = (await pending).map((reply) => (reply.status === 503 ? readOnceLoaded('crowd') : reply))
    const answers = new Set((await Promise.all(retried)).map(({ status, body }) => `${status} ${body.name}`))
    expect([...answers]).toEqual(['200 User crowd'])
    expect(upstream.count('GET /users/crowd')).toBe(1)
  })

  test('a second read is a hit, until a pattern deletes it', async () => {
    expect((await read(42)).body).toEqual({ id: '42', name: 'User 42' })
    const hits = await metric(example.url, 'memo_cache_hits_total')
    await read(42)
    expect(upstream.count('GET /users/42')).toBe(1)
    expect(await metric(example.url, 'memo_cache_hits_total')).toBe(hits + 1)

    const deleted = await call(`${example.url}/_cache?pattern=user:4*`, { method: 'DELETE' })
    expect(deleted.body).toEqual({ deleted: 1 })
    await read(42)
    expect(upstream.count('GET /users/42')).toBe(2)
  })

  test('a write outdates its user and the cached list, and no other user', async () => {
    const list = () => call(`${example.url}/users`)
    await Promise.all([read(1), read(10), list()])
    expect((await list()).headers['x-cache']).toBe('HIT')

    expect(await rename(1, 'Renamed')).toMatchObject({ status: 200, body: { name: 'Renamed' } })

    expect((await read(1)).body.name).toBe('Renamed')
    expect(await list()).toMatchObject({ headers: { 'x-cache': 'MISS' }, body: [{ name: 'Renamed' }] })
    await read(10)
    expect(upstream.count('GET /users/10')).toBe(1)
  })

  test('a delete of a user takes the card that was built from it, and no other card', async () => {
    await Promise.all([card('ann'), card('bob')])
    const deleted = await call(`${example.url}/_cache?key=user:ann`, { method: 'DELETE' })
    expect(deleted.body).toEqual({ deleted: 2 })

    expect((await card('ann')).headers['x-cache']).toBe('MISS')
    expect(upstream.count('GET /users/ann')).toBe(2)
    expect(await card('bob')).toMatchObject({
      headers: { 'x-cache': 'HIT' },
      body: { title: 'User bob', link: '/users/bob' },
    })
  })

  test('a card that was being built during a write does not keep the old name', async () => {
    const release = upstream.hold()
    const early = card('late')
    await until(() => upstream.count('GET /users/late') === 1)
    await rename('late', 'Renamed')
    release()
    expect((await early).body.title).toBe('User late')
    expect((await card('late')).body.title).toBe('Renamed')
  })

  test('a read that was under way during a write does not bring the old name back', async () => {
    const release = upstream.hold()
    const early = read('race')
    await until(() => upstream.count('GET /users/race') === 1)
    await rename('race', 'Renamed')
    release()
    expect((await early).body.name).toBe('User race')
    expect((await read('race')).body.name).toBe('Renamed')
  })

  test('a slow upstream is a 503, and its late answer serves the next request', async () => {
    const release = upstream.hold()
    expect(await read('slow')).toMatchObject({
      status: 503,
      body: { message: expect.stringMatching(/slow/) },
    })
    release()
    expect((await readOnceLoaded('slow')).body.name).toBe('User slow')
    expect(upstream.count('GET /users/slow')).toBe(1)
  })

  test('an unknown user is a 404, which is not cached', async () => {
    for (const reply of [await read('nobody'), await card('nobody'), await rename('nobody', 'Name')]) {
      expect(reply).toMatchObject({ status: 404, body: { message: 'There is no user nobody' } })
    }
    expect(upstream.count('GET /users/nobody')).toBe(2)
  })

  test.each([
    ['answers 500', fail],
    ['hangs up', (response) => response.destroy()],
    ['sends no JSON', (response) => response.end('<html>')],
  ])('an upstream that %s is a 502, which is not cached', async (what, fault) => {
    const id = what.replaceAll(' ', '-')
    upstream.fault = fault
    for (const reply of [await read(id), await rename(id, 'Name')]) {
      expect(reply).toMatchObject({ status: 502, body: { message: 'The upstream API failed' } })
    }
    upstream.fault = undefined
    expect((await read(id)).status).toBe(200)
  })

  test('a bad id or name is a 400 that never reaches the upstream', async () => {
    const before = upstream.calls.length
    expect((await read('a%2Fb')).status).toBe(400)
    expect((await card('a%2Fb')).status).toBe(400)
    expect((await rename(1, '')).status).toBe(400)
    expect(upstream.calls).toHaveLength(before)
  })

  test('there is no route for made-up traffic', async () => {
    expect((await call(`${example.url}/demo/traffic`, { method: 'POST' })).status).toBe(404)
  })
})

describe('once a user has expired', () => {
  useExample({ CACHE_TTL_MS: '1' })

  /** Reads until the entry has expired and the upstream is asked again. */
  function reload(id) {
    const before = upstream.count(`GET /users/${id}`)
    return until(async () => {
      const reply = await read(id)
      return upstream.count(`GET /users/${id}`) > before && reply
    })
  }

  test('a failing upstream is covered by the last value, but not after a delete', async () => {
    await read(7)
    upstream.fault = fail
    expect(await reload(7)).toMatchObject({ status: 200, body: { name: 'User 7' } })

    await call(`${example.url}/_cache?key=user:7`, { method: 'DELETE' })
    expect((await read(7)).status).toBe(502)
  })

  test('a slow upstream is covered by the last value', async () => {
    await read(9)
    onTestFinished(upstream.hold())
    expect(await reload(9)).toMatchObject({ status: 200, body: { name: 'User 9' } })
  })

  test('a user whom the upstream no longer knows is a 404, not the last value', async () => {
    await read(8)
    upstream.fault = (response) => response.writeHead(404).end()
    expect((await reload(8)).status).toBe(404)
  })
})
