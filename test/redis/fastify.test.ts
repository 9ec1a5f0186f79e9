import { request } from 'undici'
import { describe, expect, it, vi } from 'vitest'
import { statusIs, together } from './support/members.js'
import { startProcess } from './support/processes.js'
import { eventually, noRedis, startRedis } from './support/redis.js'
import { startWire } from './support/wire.js'

/** Two apps over one source, the second behind a wire that can break. */
async function startApps() {
  const redis = await startRedis()
  const wire = await startWire(redis)
  const load = vi.fn(() => ({ name: 'old' }))
  const apps = await Promise.all(
    [redis, wire].map((server) => startProcess(server, { load }, {}, { file: 'app.ts' })),
  )
  await together(...apps)
  return { redis, wire, load, apps }
}

async function send(app, method, path) {
  // One host name for all, as behind a load balancer.
  const reply = await request(`${await app.origin()}${path}`, { method, headers: { host: 'localhost' } })
  return { status: reply.statusCode, headers: reply.headers, body: await reply.body.json() }
}

describe.skipIf(noRedis)('Fastify apps in a fleet', () => {
  it('shares a decorated method, and its deletes reach every app', async () => {
    const { load, apps } = await startApps()
    const [a, b] = apps
    const names = async (method) =>
      (await Promise.all(apps.map((app) => app.call(method, 1)))).map(({ name }) => name)
    expect([await names('get'), load.mock.calls.length]).toEqual([['old', 'old'], 1])
    await names('getLocally')

    load.mockReturnValue({ name: 'renamed' })
    await a.call('rename', 1)
    expect([...(await names('get')), ...(await names('getLocally'))]).toEqual(Array(4).fill('renamed'))

    load.mockClear().mockReturnValue({ name: 'refreshed' })
    await b.handle('refresh', 1)
    await eventually(async () => expect(await names('get')).toEqual(['refreshed', 'refreshed']))
    expect(load).toHaveBeenCalledTimes(1)
  })

  it('shares a cached route, and the admin route deletes it everywhere', async () => {
    const { load, apps } = await startApps()
    const [a, b] = apps
    const [first, second] = [await send(a, 'GET', '/pages/home'), await send(b, 'GET', '/pages/home')]
    expect([second.body, second.headers.etag, load.mock.calls.length]).toEqual([
      first.body,
      first.headers.etag,
      1,
    ])
    expect([first.headers['x-cache'], second.headers['x-cache']]).toEqual(['MISS', 'HIT'])

    load.mockReturnValue({ name: 'new' })
    expect((await send(a, 'DELETE', '/_cache?pattern=GET:/pages/*')).status).toBe(200)
    expect((await send(b, 'GET', '/pages/home')).body).toEqual({ name: 'new' })
  })

  it('answers 200 when all confirm, 202 when one is pending, and 503 without Redis', async () => {
    const { wire, load, apps } = await startApps()
    const [a, b] = apps
    const remove = (app) => send(app, 'DELETE', '/_cache?pattern=user:*')
    expect(await remove(a)).toMatchObject({ status: 200, body: { processes: { confirmed: 2, pending: 0 } } })

    wire.cut()
    await statusIs({ connected: false }, b)
    expect(await remove(a)).toMatchObject({ status: 202, body: { processes: { confirmed: 1, pending: 1 } } })
    await a.call('get', 1)
    expect(await remove(b)).toMatchObject({ status: 503, body: { published: false } })

    load.mockReturnValue({ name: 'new' })
    wire.mend()
    await eventually(async () => expect(await a.call('get', 1)).toEqual({ name: 'new' }))
    await b.close()
    expect(await remove(a)).toMatchObject({ status: 200, body: { processes: { confirmed: 1, pending: 0 } } })
  })
})
