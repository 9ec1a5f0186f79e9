import { describe, expect, it, vi } from 'vitest'
import { cached, cacheOf, cacheStats, MemoryCache, memoize } from '../../src/standalone.js'
import { manualLoader, reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'

useFakeClock()

const faces = {
  getOrSet(options, load) {
    const cache = new MemoryCache(options)
    return { get: () => cache.getOrSet('k', load), remove: () => cache.delete('k') }
  },
  memoize(options, load) {
    const get = memoize(() => load(), options)
    return { get, remove: () => cacheOf(get).delete() }
  },
  '@cached'(options, load) {
    class Service {
      @cached(options) async get() {
        return load()
      }
    }
    const service = new Service()
    return { get: () => service.get(), remove: () => cacheOf(service, 'get').delete() }
  },
}

describe.each(Object.keys(faces))('through %s', (face) => {
  /** A cache whose one entry, `'old'`, has just expired. */
  async function withExpiredEntry(options) {
    const load = manualLoader()
    const name = uniqueName()
    const { get, remove } = faces[face]({ ttl: 100, name, ...options }, load)
    const first = get()
    load.runs.pop().resolve('old')
    await first
    vi.advanceTimersByTime(101)
    return { get, remove, runs: load.runs, stats: () => cacheStats()[name] }
  }

  it('answers 50 reads of a stale entry at once, with one refresh', async () => {
    const { get, runs, stats } = await withExpiredEntry({ staleWhileRevalidate: '1m' })
    expect(await Promise.all(Array.from({ length: 50 }, () => get()))).toEqual(Array(50).fill('old'))
    expect(runs).toHaveLength(1)
    runs[0].resolve('new')
    await settled()
    expect(await get()).toBe('new')
    expect(stats()).toMatchObject({ stale: 50, hits: 51, misses: 1 })
  })

  it('waits for the load once the stale window is over', async () => {
    const { get, runs } = await withExpiredEntry({ staleWhileRevalidate: 50 })
    vi.advanceTimersByTime(50)
    const answer = get()
    runs[0].resolve('new')
    expect(await answer).toBe('new')
  })

  it('reports a failed refresh, and spaces out the retries', async () => {
    const logged = reports()
    const onError = vi.fn()
    const { get, runs } = await withExpiredEntry({ staleWhileRevalidate: '1m', hooks: { onError } })
    const retriedAt = []
    for (let ms = 0; ms <= 8000; ms += 100) {
      expect(await get()).toBe('old')
      if (runs.length > 0) retriedAt.push(ms)
      runs.pop()?.reject(new Error('down'))
      await settled()
      vi.advanceTimersByTime(100)
    }
    expect(retriedAt).toEqual([0, 1000, 3000, 7000])
    expect([onError.mock.calls.length, logged.length]).toEqual([4, 4])
  })

  it('takes a refresh that rejects after its timeout as one error', async () => {
    const onError = vi.fn()
    const { get, runs } = await withExpiredEntry({
      staleWhileRevalidate: '1m',
      timeout: 10,
      hooks: { onError },
    })
    await get()
    vi.advanceTimersByTime(10)
    runs[0].reject(new Error('late'))
    await settled()
    expect(onError.mock.calls.map(([{ error }]) => error.name)).toEqual(['CacheTimeoutError'])
  })

  it('answers a failed or timed-out load with the last value, until staleIfError is over', async () => {
    const { get, runs } = await withExpiredEntry({ staleIfError: '10s', timeout: 50 })
    const first = [get(), get()]
    vi.advanceTimersByTime(50)
    expect([...(await Promise.all(first)), await get()]).toEqual(['old', 'old', 'old'])
    expect(runs).toHaveLength(1)
    vi.advanceTimersByTime(10_000)
    const last = get()
    runs[1].reject(new Error('down'))
    await expect(last).rejects.toThrow('down')
  })

  it('never falls back on a deleted value', async () => {
    const { get, remove, runs } = await withExpiredEntry({ staleIfError: '1m' })
    const during = get()
    remove()
    const after = get()
    for (const run of runs) run.reject(new Error('down'))
    expect((await Promise.allSettled([during, after])).map((each) => each.reason?.message)).toEqual([
      'down',
      'down',
    ])
  })

  it('does not store a refresh that a delete overtook', async () => {
    const { get, remove, runs, stats } = await withExpiredEntry({ staleWhileRevalidate: '1m' })
    await get()
    remove()
    runs[0].resolve('outdated')
    await settled()
    expect(stats().size).toBe(0)
  })
})

it('hides a stale entry from get, has and keys', () => {
  const cache = new MemoryCache({ ttl: 10, staleIfError: 100 })
  cache.set('k', 1)
  vi.advanceTimersByTime(11)
  expect([cache.get('k'), cache.has('k'), cache.keys(), cache.size()]).toEqual([undefined, false, [], 1])
})

it('stops serving a stale value once the source gives one that is not stored', async () => {
  const cache = new MemoryCache({ ttl: 10, staleWhileRevalidate: 100 })
  cache.set('k', 'old')
  vi.advanceTimersByTime(11)
  const get = () => cache.getOrSet('k', () => null, { cacheIf: (value) => value !== null })
  expect(await get()).toBe('old')
  await settled()
  expect(await get()).toBeNull()
})

it('does not log the error of a refresh, which its caller gets', async () => {
  const [load, logged] = [vi.fn(async () => 'old'), reports()]
  const get = memoize(() => load(), { ttl: 5, staleIfError: '1h' })
  await get()
  vi.advanceTimersByTime(20)
  load.mockRejectedValue(new Error('down'))
  await expect(cacheOf(get).refresh()).rejects.toThrow('down')
  expect(logged).toEqual([])
})
