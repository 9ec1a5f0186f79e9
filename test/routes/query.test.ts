import { describe, expect, it } from 'vitest'
import { invalidate } from '../../src/cache/writes/invalidate.js'
import { addRoute, newApp, seen } from './support.js'

describe('the query option', () => {
  const query = ['page', 'filter', 'sort by']

  async function second(first, url, options = {}) {
    const route = addRoute(newApp(options), { ttl: '1m', query })
    await route.get({}, first)
    return (await route.get({}, url)).headers['x-cache']
  }

  it.each([
    ['/?page=2', '/?fbclid=a&page=2&utm_source=b'],
    ['/?fbclid=a', '/'],
    ['/', '/?'],
    ['/?page=2&filter=a', '/?filter=a&pages=3&&page=2'],
    ['/', '/?%zz=1&next=page=2'],
  ])('gives %s and %s one entry', async (first, url) => {
    expect(await second(first, url)).toBe('HIT')
  })

  it.each([
    'page=2',
    'page',
    'pa%67e=2',
    'PAGE=2',
    'page[]=2',
    '[page]=2',
    'filter%5Ba%5D=1',
    'filter.a=1',
    'sort+by=a',
    'x=1;page=2',
  ])('does not ignore %s, which a parser may read as a listed name', async (parameter) => {
    expect(await second('/', `/?${parameter}`)).toBe('MISS')
  })

  it('keeps the order of repeated values', async () => {
    expect(await second('/?page=1&x=0&page=2', '/?page=2&page=1')).toBe('MISS')
  })

  it('does not store under a parameter that the parser may not have reached', async () => {
    expect(await second(`/?${'x=1&'.repeat(1000)}page=2`, '/?page=2')).toBe('MISS')
  })

  it('also holds for the URL from before rewriteUrl', async () => {
    const rewriteUrl = ({ url }) => url.replace('/old', '/')
    expect(await second('/old?page=1&fbclid=a', '/old?page=1&fbclid=b', { rewriteUrl })).toBe('HIT')
  })

  it('leaves the others out of the key, and in the request', async () => {
    const route = addRoute(newApp(), { ttl: '1m', query }, (request) => request.query)
    expect((await route.get({}, '/?page=2&fbclid=a&filter=b')).json()).toHaveProperty('fbclid', 'a')
    expect(await invalidate({ key: 'GET:/?filter=b&page=2' })).toEqual({ deleted: 1 })
  })

  it('ignores all parameters when it is empty, on its own route alone', async () => {
    const app = newApp()
    const [plain, other] = [addRoute(app, { ttl: '1m', query: [] }), addRoute(newApp(), { ttl: '1m' })]
    const answers = []
    for (const url of ['/?a=1', '/?a=2']) answers.push(await plain.get({}, url), await other.get({}, url))
    answers.push(await app.inject({ method: 'HEAD', url: '/?a=3' }))
    expect(answers.map(seen)).toEqual([
      'MISS {"run":1}',
      'MISS {"run":1}',
      'HIT {"run":1}',
      'MISS {"run":2}',
      'HIT ',
    ])
  })
})
