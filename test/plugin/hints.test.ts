import { describe, expect, it } from 'vitest'
import { fakeTier } from './fake-tier.js'
import { newCache, startApp } from './start-app.js'

async function answerTo(query, options = {}) {
  const { app } = await startApp(options)
  newCache(['user:1', 'list:["a"]?'], { name: 'UserService.getUser' })
  const response = await app.inject().delete(`/_cache?${query}`)
  return { status: response.statusCode, ...response.json() }
}

describe.each(['', '&dryRun'])('a delete that matches nothing%s', (flag) => {
  it.each([
    ['cache=orders', /no cache named "orders"\. A GET of this path lists/],
    ['cache=userservice.getuser&pattern=*', /Did you mean "UserService\.getUser"/],
    ['cache=UserServcie.getUsers', /Did you mean "UserService\.getUser"/],
    ['cache=getUser', /Did you mean "UserService\.getUser"/],
    ["cache='UserService.getUser'", /Did you mean "UserService\.getUser"/],
    ['pattern=%22user:*%22', /pattern .* has quotes/],
    ["key=nobody&key='user:1'", /key "'user:1'" has quotes/],
    [`tag=${encodeURIComponent('“team”')}`, /tag .* has quotes/],
    ['prefix=+user', /prefix " user" starts or ends with a space/],
    ['key=user:1%0A', /ends with a space/],
    ['pattern=user:?', /has a \?, which stands for itself/],
    ['pattern=user:[0-9]&cache=UserService.getUser', /has a \[, which stands for itself/],
  ])('%s gets a hint', async (query, hint) => {
    expect(await answerTo(query + flag)).toEqual({
      status: 200,
      deleted: 0,
      hint: expect.stringMatching(hint),
    })
  })

  it.each(['key=user:2', 'pattern=a+b*', 'cache=UserService.getUser&tag=none'])(
    '%s gets none',
    async (query) => {
      expect(await answerTo(query + flag)).toEqual({ status: 200, deleted: 0 })
    },
  )
})

describe('a near spelling that matches', () => {
  async function shop() {
    const { app } = await startApp()
    app.get('/search', { config: { cache: '1m' } }, () => 'found')
    for (const query of ['q=a+b', 'q=c%20d', 'b=2&a=1', 'q=caf%C3%A9']) await app.inject(`/search?${query}`)
    const { cache } = newCache(['user:a+b@example.com', 'user:Ann', 'Orders.byId:7'], { name: 'Orders.byId' })
    cache.set('team', 1, { tags: ['team:7'] })
    return async (query) => (await app.inject().delete(`/_cache?${query}`)).json()
  }

  it.each([
    ['prefix=user:*', /wildcard only in a pattern/, 'pattern', 'user:*'],
    ['prefix=*:An', /wildcard only in a pattern/, 'pattern', '*:An*'],
    ['pattern=user:', /has no \*/, 'prefix', 'user:'],
    ['key=user:a+b@example.com', /write a plus as %2B/, 'key', 'user:a+b@example.com'],
    ['pattern=user%253A*', /encoded twice/, 'pattern', 'user:*'],
    ['pattern=USER:*', /upper and lower case/, 'pattern', 'user:*'],
    ['key=User:Ann', /upper and lower case/, 'key', 'user:Ann'],
    ['key=orders.byid:7', /upper and lower case/, 'key', 'Orders.byId:7'],
    ['tag=TEAM:7&cache=Orders.byId', /upper and lower case/, 'tag', 'team:7'],
    ['pattern=/search*', /with GET: and the path/, 'pattern', 'GET:/search*'],
    ['prefix=get+/search', /with GET: and the path/, 'prefix', 'GET:/search'],
    ['prefix=https://shop.example/search', /with GET: and the path/, 'prefix', 'GET:/search'],
    ['key=GET:/search?q=a+b', /write a plus as %2B/, 'key', 'GET:/search?q=a+b'],
    ['key=GET:/search?q=c%20d', /% as %25/, 'key', 'GET:/search?q=c%20d'],
    ['key=GET:/search?q=caf%C3%A9', /% as %25/, 'key', 'GET:/search?q=caf%C3%A9'],
    ['key=GET:/search?b=2%26a=1', /sorted by name/, 'key', 'GET:/search?a=1&b=2'],
    ['key=none&key=/search?b=2%26a=1', /GET: and the path\. It also .* sorted/, 'key', 'GET:/search?a=1&b=2'],
    ["prefix='/Search*'", /quotes.*wildcard.*GET:.*case/, 'pattern', 'GET:/search*'],
  ])('is offered for %s, and deletes when it is sent', async (query, cause, name, value) => {
    const remove = await shop()
    const { deleted, hint } = await remove(query)
    expect([deleted, hint]).toEqual([0, expect.stringMatching(cause)])
    expect(hint).toContain(`Did you mean the ${name} "${value}"?`)
    expect((await remove(hint.split('In a URL: ')[1] ?? `${name}=${value}`)).deleted).toBeGreaterThan(0)
  })

  it.each([
    ['tag=team:*', /wildcard only in a pattern\.$/],
    ['prefix=nobody:*', /wildcard only in a pattern\.$/],
    ['key=/gone', /with GET: and the path\.$/],
    ['prefix=user:*&cache=GET+/search', /wildcard only in a pattern\.$/],
  ])('is not needed to name the cause of %s', async (query, cause) => {
    expect((await (await shop())(query)).hint).toMatch(cause)
  })

  it.each(['key=GET:/search?q=other', 'key=NOBODY:1', 'key=100%25'])(
    'is not made up for %s',
    async (query) => {
      expect(await (await shop())(query)).toEqual({ deleted: 0 })
    },
  )

  it('is not looked for when an & cut the key in two, which is refused with the remedy', async () => {
    expect((await (await shop())('key=GET:/search?a=1&b=2')).message).toContain('write & as %26')
  })
})

it('a delete that matches gets no hint, whatever it holds', async () => {
  expect(await answerTo(`key=${encodeURIComponent('list:["a"]?')}`)).toEqual({ status: 200, deleted: 1 })
})

it('a cache that is unknown here is still deleted in the fleet, with the same status', async () => {
  const tier = fakeTier({ published: true, confirmed: 1, pending: 1 })
  expect(await answerTo('cache=orders', { tier })).toMatchObject({ status: 202, hint: expect.any(String) })
  expect(tier.publish.mock.calls[0][0]).toEqual({ cache: 'orders' })
})
