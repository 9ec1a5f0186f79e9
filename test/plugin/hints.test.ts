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

it('a delete that matches gets no hint, whatever it holds', async () => {
  expect(await answerTo(`key=${encodeURIComponent('list:["a"]?')}`)).toEqual({ status: 200, deleted: 1 })
})

it('a cache that is unknown here is still deleted in the fleet, with the same status', async () => {
  const tier = fakeTier({ published: true, confirmed: 1, pending: 1 })
  expect(await answerTo('cache=orders', { tier })).toMatchObject({ status: 202, hint: expect.any(String) })
  expect(tier.publish.mock.calls[0][0]).toEqual({ cache: 'orders' })
})
