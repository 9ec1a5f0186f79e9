import { describe, expect, it, vi } from 'vitest'
import { CacheTimeoutError, cacheOf, invalidate, MemoryCache, memoize } from '../../src/standalone.js'
import { deferred, manualLoader, reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

const outcomeOf = (promise) => promise.catch((error) => error)
const outcomeAfter = async (ms, promise) => {
  const outcome = outcomeOf(promise)
  await vi.advanceTimersByTimeAsync(ms)
  return outcome
}

const kinds = {
  'a function': (loader, options) => memoize(async () => loader(), options),
  'a function that is not declared async': (loader, options) => memoize(() => loader(), options),
  getOrSet(loader, options) {
    const cache = newCache(options)
    return () => cache.getOrSet('k', loader)
  },
  'a batch'(loader, options) {
    const cache = newCache(options)
    return async () =>
      (await cache.getOrSetMany(['k'], async () => new Map([['k', await loader()]]))).get('k')
  },
}

describe.each(Object.keys(kinds))('softTimeout on %s', (kind) => {
  const make = (options) => {
    const [loader, name] = [manualLoader(), uniqueName()]
    return { loader, name, get: kinds[kind](loader, { name, ttl: 1000, softTimeout: 100, ...options }) }
  }

  it('ends the wait of each caller, and stores the result of the one load', async () => {
    const { loader, get } = make()
    const error = await outcomeAfter(100, get())
    expect(error).toBeInstanceOf(CacheTimeoutError)
    expect(error.message).toContain('"softTimeout"')
    expect(await outcomeAfter(100, get())).toBeInstanceOf(CacheTimeoutError)
    const joined = get()
    await vi.advanceTimersByTimeAsync(99)
    loader.runs[0].resolve('late')
    expect([await joined, await get(), loader.runs.length]).toEqual(['late', 'late', 1])
    expect(vi.getTimerCount()).toBe(0)
  })

  it('gives the stale value', async () => {
    const { loader, get } = make({ staleIfError: '1h' })
    const first = get()
    loader.runs[0].resolve('old')
    await outcomeAfter(1001, first)
    expect(await outcomeAfter(100, get())).toBe('old')
    loader.runs[1].resolve('new')
    await settled()
    expect(await get()).toBe('new')
  })

  it('leaves a delete final', async () => {
    const { loader, get, name } = make()
    await outcomeAfter(100, get())
    await invalidate({ cache: name })
    loader.runs[0].resolve('deleted')
    await settled()
    const next = get()
    loader.runs[1].resolve('new')
    expect(await next).toBe('new')
  })

  it('logs the error that no caller is left to get', async () => {
    const logged = reports()
    const { loader, get } = make()
    await outcomeAfter(100, get())
    loader.runs[0].reject(new Error('down'))
    await settled()
    expect(logged.map(({ error }) => error.message)).toEqual(['down'])
  })

  it.each([
    [{ timeout: 500 }, 400],
    [{}, 60_000],
  ])('replaces a load that hangs, with %j after %i ms', async (options, ms) => {
    reports()
    const { loader, get } = make(options)
    await outcomeAfter(100, get())
    await vi.advanceTimersByTimeAsync(ms)
    const next = get()
    loader.runs[1].resolve('second')
    expect(await next).toBe('second')
    loader.runs[0].resolve('first')
  })
})

it('refuses a softTimeout above the timeout', () => {
  expect(() => new MemoryCache({ softTimeout: '2s', timeout: '1s' })).toThrow(
    'softTimeout must be at most timeout',
  )
})

it('says once that it keeps dropping late results', async () => {
  const logged = reports()
  const late = deferred()
  const get = memoize((_id) => late.promise, { name: uniqueName(), timeout: 10 })
  for (let id = 0; id < 8; id++) await outcomeAfter(10, get(id))
  expect(logged).toEqual([])
  late.resolve()
  await settled()
  expect(logged.map(({ message }) => message)).toEqual([expect.stringContaining('"softTimeout"')])
})

describe('isTransient', () => {
  async function expired(options) {
    const load = vi.fn(async () => 'valid')
    const get = memoize(load, { name: uniqueName(), ttl: 10, staleIfError: '1h', ...options })
    await outcomeAfter(11, get())
    return { get, fail: (fields) => load.mockRejectedValue(Object.assign(new Error('failed'), fields)) }
  }
  const isTransient = (error) => error.status >= 500

  it('lets a stale value cover only the errors that it accepts, and drops the entry at any other', async () => {
    reports()
    const { get, fail } = await expired({ isTransient })
    fail({ status: 503 })
    expect(await outcomeAfter(1000, get())).toBe('valid')
    fail({ status: 404 })
    await expect(get()).rejects.toMatchObject({ status: 404 })
    fail({ status: 503 })
    await expect(get()).rejects.toThrow('failed')
    expect(cacheOf(get).stats().size).toBe(0)
  })

  it('drops the entry when a background refresh meets such an error', async () => {
    reports()
    const { get, fail } = await expired({ isTransient, staleWhileRevalidate: '1h' })
    fail({ status: 404 })
    expect(await get()).toBe('valid')
    await settled()
    await expect(get()).rejects.toThrow('failed')
  })

  it.each([async () => true, (error) => error.missing.field])(
    'covers nothing if it cannot answer: %s',
    async (broken) => {
      const logged = reports()
      const { get, fail } = await expired({ isTransient: broken })
      fail({})
      await expect(get()).rejects.toThrow('failed')
      expect(logged[0].message).toContain('isTransient failed')
    },
  )

  it.each([
    [{ status: 404 }, 1],
    [{ statusCode: 401 }, 1],
    [{ response: { status: 403 } }, 1],
    [{ status: 503 }, 0],
  ])('when absent, warns of a covered %j %i time', async (fields, warnings) => {
    const logged = reports()
    const { get, fail } = await expired()
    fail(fields)
    for (const _ of [1, 2]) expect(await outcomeAfter(5000, get())).toBe('valid')
    expect(logged.filter(({ message }) => message.includes('"isTransient"'))).toHaveLength(warnings)
  })
})
