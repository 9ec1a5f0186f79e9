import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { memoize, memoPlugin } from '../../src/index.js'
import { deferred, manualLoader, uniqueName } from '../support/by-hand.js'

async function newApp() {
  const app = Fastify()
  onTestFinished(() => app.close())
  await app.register(memoPlugin, { admin: false, metrics: false })
  return app
}

describe('a route with softTimeout', () => {
  it('answers 503, and stores what the one run of its handler sends later', async () => {
    const app = await newApp()
    const handler = manualLoader()
    app.get('/slow', { config: { cache: { ttl: '1h', softTimeout: 20 } } }, handler)
    for (const _ of [1, 2]) expect((await app.inject('/slow')).statusCode).toBe(503)
    handler.runs[0].resolve({ late: true })
    await vi.waitFor(async () => expect((await app.inject('/slow')).json()).toEqual({ late: true }))
    expect(handler.runs).toHaveLength(1)
  })

  it('answers with the stale response meanwhile', async () => {
    const app = await newApp()
    const slow = deferred()
    let runs = 0
    const cache = {
      ttl: ({ body }) => (`${body}` === 'old' ? 1 : '1h'),
      softTimeout: 100,
      staleIfError: '1h',
    }
    app.get('/stale', { config: { cache } }, async () => (++runs === 1 ? 'old' : slow.promise))
    await app.inject('/stale')
    await sleep(5)
    const { body, headers } = await app.inject('/stale')
    expect([body, headers['x-cache']]).toEqual(['old', 'STALE'])
    slow.resolve('new')
    await vi.waitFor(async () => expect((await app.inject('/stale')).body).toBe('new'))
    expect(runs).toBe(2)
  })
})

describe('app.close()', () => {
  const ways = {
    'a refresh': { ttl: 1, staleWhileRevalidate: '1h' },
    'a check': { verify: 1 },
    'a load past its soft timeout': { ttl: 1, softTimeout: 1 },
  }

  it.each(Object.keys(ways))(
    "waits for %s that the last request starts, before the app's own onClose hooks",
    async (way) => {
      const app = await newApp()
      const events = []
      let runs = 0
      const get = memoize(
        async () => {
          if (++runs > 1) events.push(await sleep(100, 'work ended'))
        },
        { name: uniqueName(), ...ways[way] },
      )
      await get()
      const [arrived, closing] = [deferred(), deferred()]
      app.addHook('preClose', async () => closing.resolve())
      app.addHook('onClose', async () => void events.push('pool ended'))
      app.get('/', async (_request, reply) => {
        arrived.resolve()
        await closing.promise.then(() => sleep(5))
        await get().catch(() => {})
        return reply.header('connection', 'close').send()
      })
      const answered = fetch(await app.listen({ host: '127.0.0.1', port: 0 }))
      await arrived.promise
      await Promise.all([app.close(), answered])
      expect(events).toEqual(['work ended', 'pool ended'])
    },
  )

  it('gives up on work that hangs', async () => {
    const app = await newApp()
    const loader = manualLoader()
    const get = memoize(loader, { name: uniqueName(), softTimeout: 1 })
    await app.ready()
    await expect(get()).rejects.toThrow('softTimeout')
    await expect(app.close()).resolves.toBeUndefined()
    loader.runs[0].resolve()
  })
})
