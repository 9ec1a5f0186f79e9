import { AsyncLocalStorage } from 'node:async_hooks'
import { tracingChannel } from 'node:diagnostics_channel'
import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { CacheTimeoutError, cacheStats, invalidate } from '../../src/standalone.js'
import { manualLoader, reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

describe('a delete is final', () => {
  it.each([
    ['delete', (cache) => cache.delete('user:1')],
    ['clear', (cache) => cache.clear()],
    ['prefix', (cache) => cache.deleteByPrefix('user:')],
    ['pattern', (cache) => cache.deleteByPattern('*:1')],
    ['tag', (cache) => cache.deleteByTag('users')],
    ['invalidate', () => invalidate({ pattern: 'user:*' })],
  ])('detaches a running load on %s', async (_, remove) => {
    const cache = newCache({ name: uniqueName() })
    const load = manualLoader()
    const get = () => cache.getOrSet('user:1', load, { tags: ['users'] })
    const early = [get(), get()]
    await remove(cache)
    const late = get()
    load.runs[1].resolve('B')
    expect(await late).toBe('B')
    load.runs[0].resolve('A')
    expect(await Promise.all(early)).toEqual(['A', 'A'])
    expect(cache.get('user:1')).toBe('B')
  })

  it('keeps a value that was set during a load', async () => {
    const cache = newCache()
    const loading = cache.getOrSet('k', async () => 'loaded')
    cache.set('k', 'set')
    expect([await loading, cache.get('k')]).toEqual(['loaded', 'set'])
  })

  it('leaves alone the loads that it does not match', async () => {
    const cache = newCache()
    const loading = cache.getOrSet('post:1', async () => 'post', { tags: () => ['posts'] })
    cache.deleteByPrefix('user:')
    cache.deleteByTag('users')
    expect(await Promise.all([loading, cache.getOrSet('post:1', () => 'again')])).toEqual(['post', 'post'])
    expect(cache.get('post:1')).toBe('post')
  })

  it('holds for a tag that only the result shows', async () => {
    const cache = newCache()
    const load = manualLoader()
    const get = () => cache.getOrSet('k', load, { tags: (value) => [value.team] })
    const before = [get(), get()]
    cache.deleteByTag('red')
    const after = [get(), get()]
    load.runs[0].resolve({ team: 'red', version: 1 })
    expect((await Promise.all(before)).map((each) => each.version)).toEqual([1, 1])
    expect(cache.has('k')).toBe(false)
    load.runs[1].resolve({ team: 'red', version: 2 })
    expect((await Promise.all(after)).map((each) => each.version)).toEqual([2, 2])
    expect(load.runs).toHaveLength(2)
  })

  it('holds for a delete made by cacheIf itself', async () => {
    const cache = newCache()
    await cache.getOrSet('k', () => 1, { cacheIf: () => !cache.delete('k') })
    expect(cache.has('k')).toBe(false)
  })
})

describe('one load for each key', () => {
  it('answers ten keys that load at once in room for two', async () => {
    const cache = newCache({ maxSize: 2 })
    const keys = [...'0123456789']
    const load = vi.fn(async (key) => key)
    const answers = [...keys, ...keys].map((key) => cache.getOrSet(key, () => load(key)))
    expect(await Promise.all(answers)).toEqual([...keys, ...keys])
    expect([load.mock.calls.length, cache.size()]).toEqual([10, 2])
  })

  it('loads again for a caller who retries in its catch, even after a synchronous throw', async () => {
    const cache = newCache()
    const failing = cache.getOrSet('k', () => {
      throw new Error('early')
    })
    expect(await failing.catch((error) => cache.getOrSet('k', () => `after ${error.message}`))).toBe(
      'after early',
    )
  })

  it('keeps apart two caches that load one key, one inside the other', async () => {
    const [outer, inner] = [newCache(), newCache()]
    await outer.getOrSet('k', async () => `outer ${await inner.getOrSet('k', () => 'inner')}`)
    expect([outer.get('k'), inner.get('k')]).toEqual(['outer inner', 'inner'])
  })

  it('does not hang when a loader starts by asking for its own key', async () => {
    const cache = newCache()
    expect(await cache.getOrSet('k', () => cache.getOrSet('k', () => 1))).toBe(1)
  })

  it('resumes each caller in its own context', async () => {
    const cache = newCache()
    const context = new AsyncLocalStorage()
    const call = (name) =>
      context.run(name, () => cache.getOrSet('k', async () => 1).then(() => context.getStore()))
    expect([...(await Promise.all([call('a'), call('b')])), await call('c')]).toEqual(['a', 'b', 'c'])
  })

  it('counts the ttl from when the value is stored', async () => {
    const cache = newCache({ ttl: 10 })
    await cache.getOrSet('k', () => vi.advanceTimersByTime(50) && 1)
    vi.advanceTimersByTime(9)
    expect(cache.get('k')).toBe(1)
  })
})

describe('what is stored', () => {
  const fail = () => {
    throw new Error('trouble')
  }

  it.each([
    ['cacheIf', {}, { cacheIf: fail }],
    ['tags', {}, { tags: fail }],
    ['ttl', { ttl: () => 'never' }, {}],
    ['sizeCalculation', { maxWeight: 1, sizeCalculation: () => Number.NaN }, {}],
    ['clone', { clone: fail }, {}],
  ])('answers the caller, stores nothing and reports it when %s fails', async (_, options, terms) => {
    const logged = reports()
    const cache = newCache({ ...options, name: uniqueName() })
    expect(await cache.getOrSet('k', () => 1, terms)).toBe(1)
    expect([cache.size(), logged.length, cacheStats()[cache.name].errors]).toEqual([0, 1, 1])
  })

  it('goes on answering when clone works on a loaded value but fails on its own copy', async () => {
    const logged = reports()
    const cache = newCache({ clone: (value) => value.toObject(), hooks: { onSet() {} } })
    await cache.getOrSet('k', () => ({ toObject: () => ({ plain: true }) }))
    expect(await cache.getOrSet('k', fail)).toEqual({ plain: true })
    expect(logged[0].message).toMatch(/Check "clone"/)
  })

  it('gives every caller a value that cacheIf turns down', async () => {
    const cache = newCache()
    const load = vi.fn(async () => [])
    const get = () => cache.getOrSet('k', load, { cacheIf: (rows) => rows.length > 0 })
    expect(await Promise.all([get(), get()])).toEqual([[], []])
    expect([load.mock.calls.length, cache.size()]).toEqual([1, 0])
  })

  it('hides from others what a miss, a join and a hit do to their clones', async () => {
    const cache = newCache({ clone: true })
    const source = { list: [] }
    const change = (name) => cache.getOrSet('k', async () => source).then(({ list }) => list.push(name))
    expect([...(await Promise.all([change('miss'), change('join')])), await change('hit')]).toEqual([1, 1, 1])
    expect([cache.get('k'), source]).toEqual([{ list: [] }, { list: [] }])
  })
})

describe('timeout', () => {
  it('releases the callers, aborts the signal, frees the key and drops a late result', async () => {
    const cache = newCache({ timeout: '1s', name: uniqueName() })
    const load = manualLoader()
    const callers = Promise.allSettled([cache.getOrSet('k', load), cache.getOrSet('k', load)])
    const { signal } = load.runs[0].args[0]
    vi.advanceTimersByTime(999)
    expect(signal.aborted).toBe(false)
    vi.advanceTimersByTime(1)
    for (const { reason } of await callers) expect(reason).toBeInstanceOf(CacheTimeoutError)
    expect(signal.reason).toBeInstanceOf(CacheTimeoutError)
    load.runs[0].resolve('late')
    await settled()
    expect(await cache.getOrSet('k', () => 'new')).toBe('new')
    expect(cacheStats()[cache.name]).toMatchObject({ loads: 2, loadTimeouts: 1, loadsInFlight: 0 })
    expect(vi.getTimerCount()).toBe(0)
  })
})

describe('tracing', () => {
  it('publishes each load, and no hit or join, inside the subscriber’s store', async () => {
    const channel = tracingChannel('fastify-memo:load')
    const span = new AsyncLocalStorage()
    const log = []
    const handlers = Object.fromEntries(
      ['start', 'end', 'asyncStart', 'asyncEnd', 'error'].map((name) => [
        name,
        ({ key }) => log.push(`${name} ${key}`),
      ]),
    )
    channel.subscribe(handlers)
    channel.start.bindStore(span, ({ cache, key }) => `${cache}/${key}`)
    onTestFinished(() => {
      channel.unsubscribe(handlers)
      channel.start.unbindStore(span)
    })
    const cache = newCache({ name: 'traced' })
    const get = () => cache.getOrSet('a', async () => span.getStore())
    expect([...(await Promise.all([get(), get()])), await get()]).toEqual(Array(3).fill('traced/a'))
    await cache.getOrSet('b', () => Promise.reject(new Error())).catch(() => {})
    expect(log.join()).toBe(
      'start a,end a,asyncStart a,asyncEnd a,start b,end b,error b,asyncStart b,asyncEnd b',
    )
  })

  it('lets a subscriber join the load that it hears of', async () => {
    const { start } = tracingChannel('fastify-memo:load')
    const [cache, load] = [newCache(), vi.fn(async () => 'flags')]
    const heard = []
    const subscriber = () => heard.push(0) < 5 && cache.getOrSet('k', load)
    start.subscribe(subscriber)
    onTestFinished(() => start.unsubscribe(subscriber))
    expect([await cache.getOrSet('k', load), load.mock.calls.length, heard.length]).toEqual(['flags', 1, 1])
  })
})
