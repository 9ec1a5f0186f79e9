// What the decorators ask of a tier. test/redis has the same against a real Redis.
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { attachTier, cached, cacheOf, memoize } from '../../src/standalone.js'
import { fakeTier } from '../plugin/fake-tier.js'
import { reports, settled, uniqueName } from '../support/by-hand.js'

/** Attaches a tier that never has a value, and gives the addresses that were filled. */
async function attachEmptyTier() {
  const filled = []
  const claim = (address) => ({ found: Promise.resolve(), fill: () => filled.push(address), release() {} })
  onTestFinished(await attachTier({ ...fakeTier(), claim }))
  return filled
}

it('gives different ids to calls that read alike, and to two methods of one name', async () => {
  const filled = await attachEmptyTier()
  class Both {
    @cached({ shared: true, name: 'both', prefix: 'p' }) async a(_id) {}
    @cached({ shared: true, name: 'both', prefix: 'p' }) async b(_id) {}
  }
  const both = new Both()
  await Promise.all([both.a(1), both.a('1'), both.a(Number.NaN), both.a(Infinity), both.b(1)])
  expect(new Set(filled.map(({ id }) => id)).size).toBe(5)
})

it('stores nothing under an argument that changed while the tier was asked', async () => {
  const filled = await attachEmptyTier()
  const page = memoize(async (query) => query.page, { shared: true, name: 'page' })
  const query = { page: 1 }
  const calls = [page(query), page({ page: 1 })]
  query.page = 2
  expect((await Promise.all(calls))[1]).toBe(1)
  expect([filled, cacheOf(page).get({ page: 1 })]).toEqual([[], undefined])
})

it('handles the rejection of a promise that was set, while the tier is still being asked', async () => {
  const claim = () => ({ found: settled(), fill() {}, release() {} })
  onTestFinished(await attachTier({ ...fakeTier(), claim }))
  const get = memoize(async () => 'loaded', { shared: true, name: 'rejected' })
  cacheOf(get).set([], Promise.reject(new Error('given')))
  await expect(get()).rejects.toThrow('given')
})

it('keeps local, with one warning, a call whose argument goes by identity', async () => {
  const [filled, logged] = [await attachEmptyTier(), reports()]
  const apply = memoize(async (fn) => fn(), { shared: true, name: 'apply' })
  expect([await apply(() => 1), await apply(() => 2), filled, logged.length]).toEqual([1, 2, [], 1])
})

describe('classes from one factory', () => {
  /** Each test has a prefix of its own, since a process never forgets that it has seen two. */
  function factory() {
    const prefix = uniqueName()
    return (answer) => {
      class Twin {
        @cached({ shared: true, prefix }) async get() {
          return answer
        }
      }
      return Twin
    }
  }

  it('share nothing, with one warning', async () => {
    const [filled, logged, define] = [await attachEmptyTier(), reports(), factory()]
    const twins = [define('a'), define('b')].map((Twin) => new Twin())
    expect([await twins[0].get(), await twins[1].get(), filled]).toEqual(['a', 'b', []])
    expect(logged.map(({ message }) => message)).toEqual([expect.stringMatching(/Give each a "name"/)])
  })

  it('share nothing though only one has an instance', async () => {
    const [filled, define] = [await attachEmptyTier(), factory()]
    const [First] = [define('a'), define('b')]
    expect([await new First().get(), filled]).toEqual(['a', []])
  })

  it('drop what came from the tier when a second is made', async () => {
    const claim = () => ({ found: Promise.resolve({ value: 'b', ttl: 60_000, tags: [] }), release() {} })
    onTestFinished(await attachTier({ ...fakeTier(), claim }))
    const define = factory()
    const first = new (define('a'))()
    expect(await first.get()).toBe('b')
    define('b')
    expect(await first.get()).toBe('a')
  })

  it('send their deletes to the fleet, and no value with a set', async () => {
    const [tier, define] = [fakeTier(), factory()]
    const publish = vi.spyOn(tier, 'publish')
    onTestFinished(await attachTier(tier))
    const [first] = [define('a'), define('b')].map((Twin) => new Twin())
    cacheOf(first, 'get').set([], 'given')
    cacheOf(first, 'get').delete()
    expect(publish.mock.calls.map(([rule, write]) => [rule.cache, write])).toEqual([
      ['Twin.get', undefined],
      ['Twin.get', undefined],
    ])
  })

  it('share through subclasses that have names of their own', async () => {
    const [filled, logged, define] = [await attachEmptyTier(), reports(), factory()]
    class Users extends define('a') {}
    class Orders extends define('b') {}
    expect([await new Users().get(), await new Orders().get(), logged]).toEqual(['a', 'b', []])
    expect(new Set(filled.map(({ id }) => id)).size).toBe(2)
  })

  it('share if the factory names them', async () => {
    const [filled, logged, define] = [await attachEmptyTier(), reports(), factory()]
    const named = ['Users', 'Orders'].map((value) => Object.defineProperty(define(value), 'name', { value }))
    const [users, orders] = named.map((Named) => new Named())
    expect([await users.get(), await orders.get(), logged]).toEqual(['Users', 'Orders', []])
    expect(new Set(filled.map(({ id }) => id)).size).toBe(2)
  })

  it('share nothing if they have no name, though only one is made', async () => {
    const [filled, logged] = [await attachEmptyTier(), reports()]
    class Table {
      @cached({ shared: true }) async get() {
        return this.table
      }
    }
    const define = (table) =>
      class extends Table {
        table = table
      }
    expect([await new (define('users'))().get(), filled]).toEqual(['users', []])
    expect(logged.map(({ message }) => message)).toEqual([expect.stringMatching(/its class has no name/)])
  })
})

it('shares an ordinary class as ever, beside one with the same method and decorator', async () => {
  const [filled, logged] = [await attachEmptyTier(), reports()]
  const shared = cached({ shared: true })
  class Users {
    @shared async list() {}
  }
  class _Orders {
    @shared async list() {}
  }
  await new Users().list()
  const [[digest, ...rest]] = filled.map(({ id }) => JSON.parse(JSON.parse(id)[0]))
  expect([digest, rest, logged]).toEqual([
    expect.stringMatching(/^\w{8}$/),
    ['Users.list', 'Users', null],
    [],
  ])
})
