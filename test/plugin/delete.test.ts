import { describe, expect, it } from 'vitest'
import { newCache, startApp } from './start-app.js'

const KEYS = ['user:1', 'user:2', 'old:user:1', 'post:1']

async function deleteFromKeys(query, request = {}) {
  const { app, lines } = await startApp()
  const { cache } = newCache(KEYS)
  const response = await app.inject({ method: 'DELETE', url: `/_cache${query}`, ...request })
  return { response, left: [...cache.keys()].sort(), lines }
}

describe('DELETE /_cache', () => {
  it.each([
    ['?pattern=user:*', ['old:user:1', 'post:1']],
    ['?pattern=user%3A%2A', ['old:user:1', 'post:1']],
    ['?pattern=user:*&pattern=post:*', ['old:user:1']],
    ['?prefix=old:', ['post:1', 'user:1', 'user:2']],
    ['?key=user:1&prefix=post', ['old:user:1', 'user:2']],
    ['?key=user:*', [...KEYS].sort()],
    ['?pattern=*&dryRun=false', []],
  ])('%s leaves %j', async (query, expected) => {
    const { response, left } = await deleteFromKeys(query)
    expect(response.statusCode).toBe(200)
    expect(response.json()).toEqual({ deleted: KEYS.length - expected.length })
    expect(left).toEqual(expected)
  })

  it('deletes by tag', async () => {
    const { app } = await startApp()
    const { cache } = newCache(['plain'])
    cache.set('tagged', 1, { tags: ['a,b'] })
    expect((await app.inject().delete('/_cache?tag=a,b')).json()).toEqual({ deleted: 1 })
    expect([...cache.keys()]).toEqual(['plain'])
  })

  it('keeps to the named cache, and clears it when given nothing else', async () => {
    const { app } = await startApp()
    const [named, other] = [newCache(KEYS), newCache(KEYS)]
    expect((await app.inject().delete(`/_cache?cache=${named.name}&key=post:1`)).json().deleted).toBe(1)
    expect((await app.inject().delete(`/_cache?cache=${named.name}`)).json().deleted).toBe(3)
    expect(other.cache.size()).toBe(4)
  })

  it.each(['GET:/products?page=2&q=a+b%20c', 'line\nbreak', '🙂', '__proto__', 'k'.repeat(1024)])(
    'deletes an encoded key (%#)',
    async (key) => {
      const { app } = await startApp()
      const { cache } = newCache([key, 'other'])
      await app.inject().delete(`/_cache?key=${encodeURIComponent(key)}`)
      expect([...cache.keys()]).toEqual(['other'])
    },
  )

  it('is final for a load that is running', async () => {
    const { app } = await startApp()
    const { cache } = newCache()
    let finish
    const early = cache.getOrSet('user:1', () => new Promise((resolve) => (finish = resolve)))
    await app.inject().delete('/_cache?pattern=user:*')
    finish('old')
    expect(await early).toBe('old')
    expect(await cache.getOrSet('user:1', async () => 'new')).toBe('new')
  })

  it('logs who deleted what, and how many', async () => {
    const { lines } = await deleteFromKeys('?pattern=user:*', { headers: { 'user-agent': 'curl/8' } })
    expect(lines.filter((line) => line.msg === 'cache entries deleted')).toMatchObject([
      {
        level: 30,
        ip: '127.0.0.1',
        userAgent: 'curl/8',
        access: 'local',
        selector: { pattern: ['user:*'] },
        deleted: 2,
      },
    ])
  })

  it.each([
    ['application/json', undefined],
    ['application/json', '{}'],
    ['application/x-www-form-urlencoded', undefined],
  ])('takes the content type %s with the body %s', async (type, payload) => {
    const { response } = await deleteFromKeys('?key=user:1', { headers: { 'content-type': type }, payload })
    expect(response.json()).toEqual({ deleted: 1 })
  })
})

describe('a dry run', () => {
  it.each(['dryRun', 'dryRun=', 'dryRun=true', 'dryRun=1'])('%s counts and deletes nothing', async (flag) => {
    const { response, left, lines } = await deleteFromKeys(`?pattern=user:*&key=user:1&${flag}`)
    expect(response.json()).toEqual({ deleted: 2 })
    expect(left).toHaveLength(4)
    expect(lines.map((line) => line.msg)).not.toContain('cache entries deleted')
  })
})

describe('a delete that is not clear', () => {
  it.each([
    ['no selector', '', /Say what to delete/],
    ['dryRun alone', '?dryRun=false', /Say what to delete/],
    ['an empty pattern', '?pattern=', /pattern is empty/],
    ['an empty prefix beside a key', '?key=user:1&prefix=', /prefix is empty/],
    ['an empty cache', '?pattern=*&cache=', /cache is empty/],
    ['a misspelt selector', '?patern=user:*', /Unknown parameter "patern".*pattern/],
    ['a misspelt cache', '?pattern=*&cahce=a', /"cahce"/],
    ['a misspelt dryRun', '?pattern=*&dryrun=true', /"dryrun".*dryRun/],
    ['a dryRun that is no boolean', '?pattern=*&dryRun=yes', /dryRun must be true or false/],
    ['dryRun twice', '?pattern=*&dryRun=false&dryRun=true', /dryRun is given 2 times/],
    ['two caches', '?pattern=*&cache=a&cache=b', /cache is given 2 times/],
    ['a long pattern', `?pattern=${'*'.repeat(1025)}`, /pattern is longer than 1024/],
  ])('%s gets 400 and deletes nothing', async (_name, query, cause) => {
    const { response, left } = await deleteFromKeys(query)
    expect(response.statusCode).toBe(400)
    expect(response.json()).toEqual({
      statusCode: 400,
      error: 'Bad Request',
      message: expect.stringMatching(cause),
    })
    expect(left).toHaveLength(4)
  })

  it('dryRun in a body gets 400 and deletes nothing', async () => {
    const { response, left } = await deleteFromKeys('?pattern=*', { payload: { dryRun: true } })
    expect(response.json()).toMatchObject({ statusCode: 400, message: expect.stringMatching(/no body/) })
    expect(left).toHaveLength(4)
  })
})
