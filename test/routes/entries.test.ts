import { describe, expect, it, vi } from 'vitest'
import { listKeys } from '../../src/cache/process/inspect.js'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { reports, useFakeClock } from '../support/by-hand.js'
import { addManualRoute, addRoute, newApp, seen } from './support.js'

useFakeClock()

const keys = async () => (await listKeys({ prefixes: ['GET:'] }, 100)).keys.map(({ key }) => key)
const byLanguage = (request, reply) =>
  reply.header('Vary', 'Accept-Language').send(`${request.headers['accept-language']}`)
const speaking = (language) => ({ 'accept-language': language })

describe('which requests share an entry', () => {
  it('ignores the order of query parameters', async () => {
    const route = addRoute(newApp())
    await route.get({}, '/?b=2&a=1')
    expect(seen(await route.get({}, '/?a=1&b=2'))).toBe('HIT {"run":1}')
    expect(await keys()).toEqual(['GET:/?a=1&b=2'])
  })

  it('reads with the values of a repeated parameter in their order', async () => {
    await addRoute(newApp()).get({}, '/?sort=z&page=1&sort=a&flag')
    expect(await keys()).toEqual(['GET:/?flag&page=1&sort=z&sort=a'])
  })

  it.each([
    ['/?sort=a&sort=b', '/?sort=b&sort=a'],
    ['/?a=1&%61=2', '/?%61=2&a=1'],
    ['/?a[]=1&a[0]=2', '/?a[0]=2&a[]=1'],
    ['/?a=1%26b=2', '/?a=1&b=2'],
    [`/?q=${'x'.repeat(2000)}a`, `/?q=${'x'.repeat(2000)}b`],
  ])('keeps apart queries that differ in meaning (%#)', async (first, second) => {
    const route = addRoute(newApp(), { key: () => 'same' })
    await route.get({}, first)
    expect(seen(await route.get({}, second))).toBe('MISS {"run":2}')
    expect(seen(await route.get({}, first))).toBe('HIT {"run":1}')
  })

  it.each(['host', 'x-forwarded-host', 'x-forwarded-proto'])('keeps two values of %s apart', async (name) => {
    const route = addRoute(newApp({ trustProxy: true }))
    const answers = [
      await route.get({ [name]: 'a' }),
      await route.get({ [name]: 'b' }),
      await route.get({ [name]: 'a' }),
    ]
    expect(answers.map(seen)).toEqual(['MISS {"run":1}', 'MISS {"run":2}', 'HIT {"run":1}'])
  })

  it('does not let the end of a URL pose as the start of a user', async () => {
    const route = addRoute(newApp(), { key: (request) => request.headers.user }, undefined, { url: '/*' })
    await route.get({ user: 'b' }, '/a')
    expect(seen(await route.get({}, "/a'b"))).toBe('MISS {"run":2}')
  })

  it('keeps apart two routes of one path and name with different constraints', async () => {
    const app = newApp()
    for (const version of ['1.0.0', '2.0.0'])
      addRoute(app, { name: 'versions' }, () => version, { constraints: { version } })
    const get = async (version) =>
      seen(await app.inject({ url: '/', headers: { 'accept-version': version } }))
    expect([await get('1.x'), await get('2.x'), await get('1.x')]).toEqual([
      'MISS 1.0.0',
      'MISS 2.0.0',
      'HIT 1.0.0',
    ])
  })

  it('keeps apart two URLs that are rewritten to one', async () => {
    const route = addRoute(newApp({ rewriteUrl: () => '/' }), {}, (request) => request.originalUrl)
    await route.get({}, '/en')
    expect(seen(await route.get({}, '/fr'))).toBe('MISS /fr')
  })
})

describe('Vary', () => {
  it('gives each variant an entry, and one delete takes them all', async () => {
    const route = addRoute(newApp(), {}, byLanguage)
    for (const source of ['MISS', 'HIT']) {
      for (const language of ['en', 'fr', ''])
        expect(seen(await route.get(speaking(language)))).toBe(`${source} ${language}`)
      expect(seen(await route.get())).toBe(`${source} undefined`)
    }
    expect(await invalidate({ key: 'GET:/' })).toEqual({ deleted: 4 })
  })

  it('runs the handler once for each variant among concurrent requests', async () => {
    const route = addRoute(newApp(), {}, async (request, reply) => {
      await new Promise(setImmediate)
      return byLanguage(request, reply)
    })
    const languages = ['en', 'fr', 'de', 'fr', 'en', 'de']
    const responses = await Promise.all(languages.map((language) => route.get(speaking(language))))
    expect(responses.map(({ body }) => body)).toEqual(languages)
    expect(route.runs).toBe(3)
  })

  it.each(['onRequest', 'onSend'])('counts when an %s hook sets it', async (hook) => {
    const app = newApp().addHook(
      hook,
      async (_request, reply) => void reply.header('vary', 'accept-language'),
    )
    const route = addRoute(app, {}, (request) => request.headers['accept-language'])
    await route.get(speaking('en'))
    expect([await route.get(speaking('fr')), await route.get(speaking('en'))].map(seen)).toEqual([
      'MISS fr',
      'HIT en',
    ])
  })

  it("never serves another variant's stale response", async () => {
    const route = addRoute(newApp(), { staleWhileRevalidate: '1m' }, byLanguage)
    await route.get(speaking('en'))
    vi.advanceTimersByTime(1001)
    expect([await route.get(speaking('fr')), await route.get(speaking('en'))].map(seen)).toEqual([
      'MISS fr',
      'STALE en',
    ])
  })

  it('keeps credentials out of the stored value', async () => {
    const onSet = vi.fn()
    const route = addRoute(newApp(), { public: true, hooks: { onSet } }, (_request, reply, run) =>
      reply.header('vary', 'cookie').send({ run }),
    )
    await route.get({ cookie: 'id=secret' })
    expect(seen(await route.get({ cookie: 'id=other' }))).toBe('MISS {"run":2}')
    expect(JSON.stringify(onSet.mock.calls[0])).not.toContain('secret')
  })
})

describe('deleting', () => {
  it('reaches every user, host and spelling of a URL by one pattern, and no other URL', async () => {
    const route = addRoute(newApp(), { key: (request) => request.headers.user }, undefined, { url: '/p/:id' })
    for (const headers of [{ user: 'a' }, { user: 'b' }, { host: 'other' }])
      await route.get(headers, '/p/1?x=1')
    await route.get({}, '/p/%31')
    await route.get({}, '/p/2')
    expect(await invalidate({ pattern: 'GET:/p/1*' })).toEqual({ deleted: 4 })
    expect(await keys()).toEqual(['GET:/p/2'])
  })

  it.each([
    ['its key', {}, { key: 'GET:/' }],
    ['a fixed tag', { tags: ['t'] }, { tags: ['t'] }],
    ['a computed tag', { tags: ({ body }, { method }) => [`${method} ${body}`] }, { tags: ['GET old'] }],
  ])('by %s is final while the handler runs', async (_how, options, selector) => {
    const route = addManualRoute(newApp(), options)
    const early = route.get()
    const first = await route.run(1)
    await invalidate(selector)
    const late = route.get()
    if (typeof options.tags === 'function') await route.joined(1)
    first.resolve('old')
    ;(await route.run(2)).resolve('new')
    expect([await early, await late, await route.get()].map(seen)).toEqual([
      'MISS old',
      'MISS new',
      'HIT new',
    ])
  })

  it('happens to all entries when the app closes', async () => {
    const app = newApp()
    await addRoute(app).get()
    await app.close()
    expect(await keys()).toEqual([])
  })
})

describe('memory', () => {
  it('is bounded in bytes by default', async () => {
    const body = Buffer.alloc(1024 * 1024)
    const route = addRoute(newApp(), {}, () => body)
    for (let page = 0; page < 40; page++) await route.get({}, `/?page=${page}`)
    expect(route.stats()).toMatchObject({ size: 31, evictions: 9 })
  })

  it('counts keys, headers and variants', async () => {
    const route = addRoute(newApp(), {}, (request, reply) =>
      reply.headers({ vary: 'x-variant', 'x-echo': request.headers.echo ?? '' }).send(''),
    )
    const weightOf = async (headers, url) => {
      await invalidate({ prefix: 'GET:' })
      await route.get(headers, url)
      return route.stats().weight
    }
    const [least, long] = [await weightOf({}), 'x'.repeat(400)]
    expect(await weightOf({}, `/?${long}`)).toBeGreaterThan(least + 800)
    expect(await weightOf({ echo: long })).toBe(least + 400)
    expect(await weightOf({ 'x-variant': long })).toBeGreaterThan(least + 390)
  })

  it('sends a response that is too large to store, and warns once', async () => {
    const logged = reports()
    const route = addRoute(newApp(), { maxWeight: 2000 }, () => 'x'.repeat(2000))
    await route.get()
    expect(seen(await route.get())).toMatch(/^MISS x{2000}$/)
    expect(logged).toMatchObject([{ level: 'warn', message: expect.stringContaining('maxWeight') }])
  })
})

it('a delete reaches a URL whatever the case of its escapes', async () => {
  const route = addRoute(newApp())
  for (const url of ['/?q=%C3%A9%2F', '/?q=%c3%a9%2f']) await route.get({}, url)
  expect(await invalidate({ key: `GET:/?q=${encodeURIComponent('é/')}` })).toEqual({ deleted: 2 })
})
