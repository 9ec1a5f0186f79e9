// Dependencies where loads overlap, deletes take several turns, or tracking comes late.
import { expect, it, vi } from 'vitest'
import { cacheOf, invalidate, memoize } from '../../src/standalone.js'
import { configured, deferred, reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

const layer = (fn, options) => memoize(fn, { name: uniqueName(), ...options })

it('does not multiply loads that prefetch each other', async () => {
  configured({ trackDependencies: true })
  const [ids, source] = [[1, 2, 3, 4, 5, 6], deferred()]
  let runs = 0
  const user = layer(async (id) => {
    if (++runs > 1000) return
    await null
    for (const other of ids) if (other !== id) void user(other)
    return source.promise
  })
  const first = user(1)
  for (let turn = 0; turn < 10; turn++) await settled()
  source.resolve('row')
  expect(await first).toBe('row')
  for (let turn = 0; turn < 10; turn++) await settled()
  expect(runs).toBeLessThanOrEqual(12 * ids.length)
})

it('does not hang where a batch needs its own keys through others, or a loader retries by calling itself', async () => {
  configured({ trackDependencies: true })
  const depths = newCache({ name: uniqueName() })
  const load = async (keys) => {
    await settled()
    const parents = await depths.getOrSetMany(
      keys.filter((key) => key > 0).map((key) => `${key - 1}`),
      load,
    )
    return new Map(keys.map((key) => [key, (parents.get(`${key - 1}`) ?? -1) + 1]))
  }
  expect([...(await depths.getOrSetMany(['4', '2', '1'], load)).values()]).toEqual([4, 2, 1])

  let tries = 0
  const flaky = layer(async (id) => settled().then(() => (++tries < 4 ? flaky(id) : tries)))
  expect(await flaky(1)).toBe(4)
})

it('drops the old entry when a delete takes its refresh', async () => {
  configured({ trackDependencies: true })
  const user = layer(async (id) => id)
  let author = 'ann'
  const gate = deferred()
  const page = layer(async () => (author === 'ann' ? user(author) : user(author).finally(() => gate.promise)))
  await page()
  author = 'bob'
  const refreshed = cacheOf(page).refresh()
  await settled()
  cacheOf(user).delete('bob')
  gate.resolve()
  expect([await refreshed, await page()]).toEqual(['bob', 'bob'])
})

it('reloads for a caller who joins while a delete is still on its way to the inner load', async () => {
  configured({ trackDependencies: true })
  let row = 'old'
  const user = layer(async (_id) => row)
  const view = layer(async function () {
    return [this, await user(2)]
  })
  const objects = Array.from({ length: 300 }, () => ({ view }))
  for (const object of objects) await object.view()
  const gate = deferred()
  const card = layer(async (id) => user(id).finally(() => gate.promise))
  const page = layer(async (id) => card(id))
  const before = page(1)
  await settled()

  row = 'new'
  let now = performance.now()
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => (now += 10))
  cacheOf(user).delete(1)
  clock.mockRestore()
  const after = page(1)
  for (let turn = 0; turn < 5; turn++) await settled()
  gate.resolve()
  expect([await before, await after, objects.length]).toEqual(['old', 'new', 300])
})

it('never serves stale what was itself built from a stale answer', async () => {
  configured({ trackDependencies: true })
  let row = 'old'
  const user = layer(async (_id) => row, { ttl: 5000, staleWhileRevalidate: '1h' })
  const page = layer(async (id) => user(id), { staleWhileRevalidate: '1h' })
  await user(1)
  row = 'new'
  vi.advanceTimersByTime(5001)
  expect(await page(1)).toBe('old')
  await settled()
  vi.advanceTimersByTime(1001)
  expect(await page(1)).toBe('new')
})

it('drops what was loaded before tracking came on, and keeps what was set', async () => {
  let row = 'old'
  const user = layer(async (_id) => row, { prefix: 'early' })
  const page = layer(async (id) => user(id))
  const pages = newCache({ name: uniqueName() })
  const read = () => Promise.all([page(1), pages.getOrSet('page', () => user(1))])
  await read()
  pages.set('by hand', 'kept')
  configured({ trackDependencies: true })
  await read()
  row = 'new'
  await invalidate({ key: 'early:1' })
  expect([await read(), pages.get('by hand')]).toEqual([['new', 'new'], 'kept'])
})

it('follows a listing of a cache to what its entries were built from', async () => {
  configured({ trackDependencies: true })
  const user = layer((id) => id)
  const cards = newCache({ name: uniqueName() })
  await cards.getOrSet('card', () => user(1))
  const list = layer(() => cards.values())
  expect(list()).toEqual([1])
  cacheOf(user).delete(1)
  expect(list()).toEqual([])
})

it('logs no error that its caller gets, as the entry was built from a stale answer', async () => {
  configured({ trackDependencies: true })
  const logged = reports()
  let isDown = false
  const user = layer(async (_id) => 'row', { ttl: 5000, staleWhileRevalidate: '1h' })
  const page = layer(async (id) => (isDown ? Promise.reject(new Error('down')) : user(id)), {
    staleIfError: '1h',
  })
  await user(1)
  vi.advanceTimersByTime(5001)
  await page(1)
  await settled()
  vi.advanceTimersByTime(1001)
  isDown = true
  await expect(page(1)).rejects.toThrow('down')
  expect(logged).toEqual([])
})
