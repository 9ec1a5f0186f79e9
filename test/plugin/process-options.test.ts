import { AsyncLocalStorage } from 'node:async_hooks'
import swagger from '@fastify/swagger'
import { describe, expect, it, onTestFinished } from 'vitest'
import { CacheConfigError, cacheOf, memoize, memoPlugin, verified } from '../../src/index.js'
import { newApp, sample, startApp } from './start-app.js'

const tenant = new AsyncLocalStorage()
const partition = () => tenant.getStore()
let functions = 0

/** A memoized function whose keys start with `prefix`, and which by default gives the number of its run. */
function counting(prefix, body = undefined) {
  let runs = 0
  const name = `${prefix}${++functions}`
  const call = memoize(body ?? (async (_id) => ++runs), { name, prefix })
  onTestFinished(() => cacheOf(call).clear())
  return { call, name }
}

const keysOf = async (app, query = '') => (await app.inject(`/_cache/keys?${query}`)).json().keys
const remove = async (app, query) => (await app.inject().delete(`/_cache?${query}`)).json()

describe('an option for the process holds until the app closes:', () => {
  it('bypass, and its calls are measured', async () => {
    const { call, name } = counting('user')
    const { app, registry } = await startApp({ bypass: true })
    expect([await call(1), await call(1)]).toEqual([1, 2])
    expect(sample(await registry.metrics(), `memo_cache_bypassed_total{cache="${name}"}`)).toBe(2)
    await app.close()
    expect([await call(1), await call(1)]).toEqual([3, 3])
  })

  it('partition', async () => {
    const { call } = counting('user')
    const { app } = await startApp({ partition })
    const asBoth = async () => [await tenant.run('a', call, 1), await tenant.run('b', call, 1)]
    expect(await asBoth()).toEqual([1, 2])
    await app.close()
    expect(await asBoth()).toEqual([3, 3])
  })

  it('sourceLag', async () => {
    const { call } = counting('lagging')
    const { app } = await startApp({ sourceLag: '1h' })
    await remove(app, 'key=lagging:1')
    expect([await call(1), await call(1)]).toEqual([1, 2])
    await app.close()
    expect([await call(1), await call(1)]).toEqual([3, 3])
  })

  it('trackDependencies', async () => {
    const user = counting('user')
    const page = counting('page', async (id) => user.call(id))
    const { app } = await startApp({ trackDependencies: true })
    await page.call(1)
    expect(await remove(app, 'key=user:1')).toEqual({ deleted: 2 })
    await app.close()
    await page.call(1)
    expect(await app.memo.invalidate({ key: 'user:1' })).toEqual({ deleted: 1 })
  })

  it('verify, and what it finds is measured and listed without values', async () => {
    const row = { price: 'first secret' }
    const { call, name } = counting('product', async (_id) => ({ ...row }))
    const { app, registry } = await startApp({ verify: 1 })
    await call(1)
    await call(1)
    await verified()
    expect((await app.inject('/_cache')).json()).not.toHaveProperty('mismatches')
    row.price = 'second secret'
    await call(1)
    await verified()
    const answer = await app.inject('/_cache')
    expect(answer.json().mismatches).toEqual([
      { cache: name, key: 'product:1', path: 'price', at: expect.any(Number) },
    ])
    expect(answer.body).not.toContain('secret')
    const text = await registry.metrics()
    expect(sample(text, `memo_cache_checks_total{cache="${name}"}`)).toBe(2)
    expect(sample(text, `memo_cache_mismatches_total{cache="${name}"}`)).toBe(1)
    await app.close()
    for (const _ of [1, 2]) await call(1)
    await verified()
    expect(app.memo.stats()[name].checks).toBe(2)
  })
})

it('a start that fails takes the options back', async () => {
  const { call } = counting('user')
  const { app } = newApp()
  app.get('/_cache', async () => 'mine')
  await expect(app.register(memoPlugin, { bypass: true }).ready()).rejects.toThrow(/admin\.path/)
  expect([await call(1), await call(1)]).toEqual([1, 1])
})

it("a second app with no options leaves the first one's in force", async () => {
  const { call } = counting('user')
  await startApp({ bypass: true })
  await startApp()
  expect([await call(1), await call(1)]).toEqual([1, 2])
})

it.each([
  { bypass: 'yes' },
  { partition: 'a' },
  { sourceLag: 'soon' },
  { trackDependencies: 1 },
  { verify: 2 },
])('%j stops the start, in the name of the plugin', async (options) => {
  const error = await startApp(options).catch((thrown) => thrown)
  expect(error).toBeInstanceOf(CacheConfigError)
  expect(error.message).toContain(`memoPlugin: ${Object.keys(options)[0]}`)
})

describe('?partition=', () => {
  /** user:1 of tenant a, of tenant 7 and of nobody. */
  async function threeEntries() {
    const { app } = await startApp({ partition })
    const { call } = counting('user')
    for (const id of ['a', 7, undefined]) await tenant.run(id, call, 1)
    const partitions = async (query = '') => (await keysOf(app, query)).map((info) => info.partition)
    return { app, partitions }
  }

  it.each([
    ['key=user:1', []],
    ['key=user:1&partition=a', ['7']],
    ['partition=7', ['a', undefined]],
  ])('the delete %s leaves %j, as its listing and its dry run say', async (query, left) => {
    const { app, partitions } = await threeEntries()
    const deleted = 3 - left.length
    expect(await partitions(query)).toHaveLength(deleted)
    expect([await remove(app, `${query}&dryRun`), await remove(app, query)]).toEqual([
      { deleted },
      { deleted },
    ])
    expect(await partitions()).toEqual(left)
  })

  it.each(['pattern=*&partition=', 'partition=a&partition=7'])('%s deletes nothing', async (query) => {
    const { app, partitions } = await threeEntries()
    expect(await remove(app, query)).toMatchObject({ statusCode: 400 })
    expect(await partitions()).toHaveLength(3)
  })

  it('gets a hint like any selector', async () => {
    const { app } = await threeEntries()
    expect((await remove(app, "partition='a'")).hint).toMatch(/partition .* has quotes/)
  })

  it("is in the app's OpenAPI document", async () => {
    const { app } = newApp()
    await app.register(swagger, { openapi: {} }).register(memoPlugin, { partition }).ready()
    const { parameters } = app.swagger().paths['/_cache'].delete
    expect(parameters.map(({ name }) => name)).toContain('partition')
  })
})

it('the listing gives what an entry depends on, and with ?dependents what a delete would add', async () => {
  const { app } = await startApp({ trackDependencies: true })
  const user = counting('user')
  const page = counting('page', async (id) => user.call(id))
  for (const id of [1, 2]) await page.call(id)
  expect(await keysOf(app, 'key=user:1')).toEqual([
    { cache: user.name, key: 'user:1', ttlMs: expect.any(Number), tags: [] },
  ])
  const built = { cache: page.name, key: 'page:1', dependsOn: [{ cache: user.name, key: 'user:1' }] }
  expect(await keysOf(app, 'key=page:1')).toMatchObject([built])
  expect(await keysOf(app, `key=user:1&cache=${user.name}&dependents`)).toMatchObject([built])
  expect(await remove(app, 'key=user:1&dryRun')).toEqual({ deleted: 2 })
})

it('dependents are listed page by page, however many matches come before them', async () => {
  const { app } = await startApp({ trackDependencies: true, defaults: { maxSize: 0 } })
  const user = counting('user')
  const page = counting('page', async (id) => user.call(id))
  for (let id = 0; id < 2500; id++) await (id < 5 ? page : user).call(id)
  const pages = []
  for (let cursor = ''; cursor !== null; ) {
    const answer = (await app.inject(`/_cache/keys?prefix=user:&dependents&limit=2&cursor=${cursor}`)).json()
    pages.push(answer.keys.map(({ key }) => key))
    cursor = answer.cursor
  }
  expect(pages).toEqual([['page:0', 'page:1'], ['page:2', 'page:3'], ['page:4']])
})
