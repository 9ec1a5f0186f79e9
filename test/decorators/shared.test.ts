// What the decorators ask of a tier. test/redis has the same against a real Redis.
import { expect, it, onTestFinished } from 'vitest'
import { attachTier, cached, cacheOf, memoize } from '../../src/standalone.js'
import { fakeTier } from '../plugin/fake-tier.js'
import { reports, settled } from '../support/by-hand.js'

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

it('keeps local the second of two classes that it cannot tell apart', async () => {
  const [filled, logged] = [await attachEmptyTier(), reports()]
  const define = (answer) => {
    class Twin {
      @cached({ shared: true }) async get() {
        return answer
      }
    }
    return new Twin()
  }
  const twins = [define('a'), define('b')]
  expect([await twins[0].get(), await twins[1].get(), filled.length]).toEqual(['a', 'b', 1])
  expect(logged.map(({ message }) => message)).toEqual([expect.stringMatching(/Give each a "name"/)])
})
