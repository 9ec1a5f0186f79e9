import { hostname } from 'node:os'
import { describe, expect, it } from 'vitest'
import { newCache, startApp } from './start-app.js'

describe('GET /_cache', () => {
  it('shows caches made before and after the plugin, and which process answers', async () => {
    const before = newCache(['a'])
    const { app } = await startApp()
    const after = newCache(['a', 'b'])
    after.cache.get('a')
    const body = (await app.inject('/_cache')).json()
    expect(body.caches[before.name]).toMatchObject({ size: 1, hits: 0 })
    expect(body.caches[after.name]).toMatchObject({ size: 2, hits: 1, hitRate: 1 })
    expect(body).toEqual({
      caches: app.memo.stats(),
      process: { pid: process.pid, hostname: hostname(), uptimeMs: expect.any(Number) },
    })
  })

  it('is polled without filling the log, which still shows a refusal', async () => {
    const { app, lines } = await startApp({ admin: { token: 'right' } })
    await app.inject({ url: '/_cache', headers: { authorization: 'Bearer right' } })
    expect(lines).toEqual([])
    await app.inject({ url: '/_cache', headers: { authorization: 'Bearer guess' } })
    expect(lines).toMatchObject([
      { level: 40, ip: '127.0.0.1', url: '/_cache', msg: expect.stringMatching(/token is wrong/) },
    ])
  })

  it('logs its requests when logLevel asks for them', async () => {
    const { app, lines } = await startApp({ logLevel: 'info' })
    await app.inject('/_cache')
    expect(lines).toContainEqual(expect.objectContaining({ msg: 'incoming request' }))
  })
})

describe('GET /_cache/keys', () => {
  it('gives each key with its time left and tags, and never a value', async () => {
    const { app } = await startApp()
    const { cache, name } = newCache(['forever'], { ttl: 0 })
    cache.set('brief', 'secret', { ttl: '1h', tags: ['t'] })
    expect((await app.inject('/_cache/keys')).json()).toEqual({
      keys: [
        { cache: name, key: 'forever', ttlMs: null, tags: [] },
        { cache: name, key: 'brief', ttlMs: expect.closeTo(3_600_000, -5), tags: ['t'] },
      ],
      cursor: null,
    })
  })

  it('takes the selectors of a delete, and takes a blank one as none', async () => {
    const { app } = await startApp()
    const { cache, name } = newCache(['a:1', 'b:1'])
    cache.set('c:1', 1, { tags: ['t'] })
    newCache(['a:2'])
    const keysOf = async (query) =>
      (await app.inject(`/_cache/keys?${query}`)).json().keys.map(({ key }) => key)
    expect(await keysOf('pattern=a:*')).toEqual(['a:1', 'a:2'])
    expect(await keysOf(`prefix=a&cache=${name}`)).toEqual(['a:1'])
    expect(await keysOf('key=b:1&tag=t')).toEqual(['b:1', 'c:1'])
    expect(await keysOf('pattern=&cache=&limit=&cursor=')).toHaveLength(4)
  })

  it('pages through several caches, giving each key once', async () => {
    const { app } = await startApp()
    const all = Array.from({ length: 250 }, (_, n) => `k${n}`)
    newCache(all.slice(0, 120), { maxSize: 0 })
    newCache(all.slice(120), { maxSize: 0 })
    const pages = []
    for (let cursor = ''; cursor !== null && pages.length < 10; ) {
      const page = (await app.inject(`/_cache/keys?cursor=${cursor}`)).json()
      pages.push(page.keys.map(({ key }) => key))
      cursor = page.cursor
    }
    expect(pages.map((page) => page.length)).toEqual([100, 100, 50])
    expect(pages.flat()).toEqual(all)
    expect((await app.inject('/_cache/keys?limit=7')).json().keys).toHaveLength(7)
  })

  it.each(['limit=0', 'limit=1001', 'limit=1.5', 'limit=ten', 'cursor=next', 'patern=a'])(
    'answers %s with 400',
    async (query) => {
      const { app } = await startApp()
      const response = await app.inject(`/_cache/keys?${query}`)
      expect(response.statusCode).toBe(400)
      expect(response.json().message).toContain(query.split('=')[0])
    },
  )
})

it.each(['/_cache', '/_cache/keys', '/_cache/keys?limit=0', '/metrics'])(
  '%s is never stored',
  async (url) => {
    const { app } = await startApp()
    expect((await app.inject(url)).headers['cache-control']).toBe('no-store')
  },
)
