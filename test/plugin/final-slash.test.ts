import { describe, expect, it } from 'vitest'
import { memoPlugin } from '../../src/index.js'
import { newApp, newCache, startApp } from './start-app.js'

describe('a slash at the end of an admin URL', () => {
  it.each([
    ['by default', {}, {}, '/_cache'],
    ['under a prefix', { prefix: '/ops' }, {}, '/ops/_cache'],
    ['at the root of a prefix', { prefix: '/ops', admin: { path: '/' } }, {}, '/ops'],
    ['with ignoreTrailingSlash', {}, { ignoreTrailingSlash: true }, '/_cache'],
    ['with that as a router option', {}, { routerOptions: { ignoreTrailingSlash: true } }, '/_cache'],
  ])('changes nothing %s', async (_name, options, serverOptions, base) => {
    const { app } = await startApp(options, serverOptions)
    const { name } = newCache(['k'])
    expect((await app.inject(`${base}/`)).json().caches).toHaveProperty(name)
    expect((await app.inject(`${base}/keys/?key=k`)).json().keys).toHaveLength(1)
    expect((await app.inject(`${base}/ui/`)).body).toBe((await app.inject(`${base}/ui`)).body)
    expect((await app.inject().delete(`${base}/?key=k`)).json()).toEqual({ deleted: 1 })
    expect((await app.inject(`${base}/other`)).statusCode).toBe(404)
    expect((await app.inject().delete(`${base}/other?pattern=*`)).statusCode).toBe(404)
  })

  it('is under the same access rule', async () => {
    const { app } = await startApp({ admin: { token: 'secret' } })
    for (const call of ['GET /_cache/', 'GET /_cache/keys/', 'DELETE /_cache/?pattern=*']) {
      const [method, url] = call.split(' ')
      expect((await app.inject({ method, url })).statusCode).toBe(401)
    }
    const local = await startApp()
    expect((await local.app.inject({ url: '/_cache/ui/', headers: { via: 'proxy' } })).statusCode).toBe(403)
  })

  it.each(['before', 'after'])('leaves the app the routes that it declares there %s', async (when) => {
    const { app } = newApp()
    if (when === 'after') await app.register(memoPlugin)
    app.get('/_cache/ui/', async () => 'mine')
    app.get('/_cache/:name', async (request) => request.params.name)
    if (when === 'before') await app.register(memoPlugin)
    expect((await app.inject('/_cache/ui/')).body).toBe('mine')
    expect((await app.inject('/_cache/users')).body).toBe('users')
  })
})
