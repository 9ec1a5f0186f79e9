// What callers get when a load is aborted, hangs, or gives something that is not what it seems.
import { defer, of, Subject } from 'rxjs'
import { describe, expect, it, vi } from 'vitest'
import {
  cached,
  cacheOf,
  clearCached,
  invalidate,
  invalidates,
  MemoryCache,
  memoize,
} from '../../src/standalone.js'
import { deferred, manualLoader, reports, settled, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

const messages = (logged) => logged.map(({ message }) => message)
const outcomes = async (calls) => (await Promise.allSettled(calls)).map((each) => each.value ?? 'failed')

describe("the first caller's abort", () => {
  it.each([
    ['an argument', (signal) => signal, (given) => given],
    ['an option', (signal) => ({ http: { signal } }), (given) => given.http.signal],
    [
      'a getter',
      (signal) =>
        Object.create({
          get signal() {
            return signal
          },
        }),
      (given) => given.signal,
    ],
  ])('by %s fails that caller alone, whatever its reason', async (_, wrap, unwrap) => {
    const load = manualLoader()
    const get = memoize(load, { key: (id) => id })
    const controllers = [0, 1, 2, 3].map(() => new AbortController())
    const results = outcomes(controllers.map(({ signal }) => get(1, wrap(signal))))
    for (const at of [0, 1]) {
      controllers[at].abort('gone')
      load.runs[at].reject(unwrap(load.runs[at].args[1]).reason)
      await settled()
    }
    load.runs[2].resolve('row')
    expect([await results, load.runs.length]).toEqual([['failed', 'failed', 'row', 'row'], 3])
  })

  it('gives what the function had so far to that caller alone', async () => {
    const load = manualLoader()
    const get = memoize(load, { key: (id) => id })
    const controller = new AbortController()
    const results = outcomes([get(1, controller.signal), get(1)])
    controller.abort()
    load.runs[0].resolve('half')
    await settled()
    load.runs[1].resolve('whole')
    expect([await results, await get(1)]).toEqual([['half', 'whole'], 'whole'])
  })

  it('by a signal that cannot be seen gives the joiners one more load, and then each its own', async () => {
    const [cache, load] = [newCache(), manualLoader()]
    const results = outcomes([0, 1, 2, 3].map(() => cache.getOrSet('k', load)))
    for (const at of [0, 1]) {
      expect(load.runs).toHaveLength(at + 1)
      load.runs[at].reject(AbortSignal.abort().reason)
      await settled()
    }
    for (const run of load.runs.slice(2)) run.resolve('row')
    expect(await results).toEqual(['failed', 'failed', 'row', 'row'])
  })
})

describe('a background refresh that hangs', () => {
  async function hung() {
    const [cache, load] = [
      newCache({ name: uniqueName(), ttl: 10, staleWhileRevalidate: 100 }),
      manualLoader(),
    ]
    cache.set('k', 'stale')
    vi.advanceTimersByTime(20)
    await cache.getOrSet('k', load)
    vi.advanceTimersByTime(59_999)
    const joiner = cache.getOrSet('k', load)
    expect(load.runs).toHaveLength(1)
    await vi.advanceTimersByTimeAsync(1)
    return { cache, load, joiner }
  }

  it.each([0, 1])('is left after a minute, and load %i is stored if it ends first', async (first) => {
    const { cache, load, joiner } = await hung()
    for (const at of [first, 1 - first]) {
      load.runs[at].resolve(at)
      await settled()
    }
    expect([await joiner, cache.get('k')]).toEqual([1, first])
  })

  it.each([(cache) => cache.delete('k'), () => invalidate({ prefix: 'k' })])(
    'is still reached by a delete',
    async (remove) => {
      const { cache, load } = await hung()
      await remove(cache)
      for (const run of load.runs) run.resolve('old')
      await settled()
      expect(cache.has('k')).toBe(false)
    },
  )
})

describe('an argument that is changed after the call', () => {
  function paged() {
    const gate = deferred()
    const read = vi.fn(async ({ page }) => gate.promise.then(() => page))
    return { read, get: memoize(read), open: gate.resolve }
  }

  it('gives both of its callers the answer for what it was, from one run', async () => {
    const [{ get, read, open }, query] = [paged(), { page: 1 }]
    const calls = [get(query), get(query)]
    query.page = 2
    open()
    expect([await Promise.all(calls), read.mock.calls.length, await get(query)]).toEqual([[1, 1], 1, 2])
  })

  it('is taken as it was by a joiner that has to run by itself', async () => {
    const { get, open } = paged()
    const queries = [{ page: 1 }, { page: 1 }]
    const calls = queries.map((query) => get(query))
    queries[0].page = 2
    queries[1].page = 3
    open()
    expect([await Promise.all(calls), await get({ page: 1 })]).toEqual([[1, 1], 1])
  })
})

it('stores a cold Observable, and warns once of that and of @invalidates on one', () => {
  const logged = reports()
  class Feed {
    @cached
    read(_id) {
      return defer(() => of(1))
    }
    @cached
    subject() {
      return new Subject()
    }
    @invalidates({ key: 'k' })
    write() {
      return defer(() => of(1))
    }
  }
  const feed = new Feed()
  for (const id of [1, 2]) {
    expect(feed.read(id)).toBe(feed.read(id))
    feed.subject()
    feed.write()
  }
  expect(messages(logged)).toEqual([
    expect.stringMatching(/Feed.read: .*each subscriber/),
    expect.stringMatching(/write: .*before the write/),
  ])
})

describe('@invalidates.after', () => {
  class Users {
    rows = []
    @cached({ prefix: 'after' })
    find(id) {
      return this.rows[id] ?? null
    }
    @invalidates.after((id, name) => ({ key: [`after:${id}`, name] }))
    async add(name) {
      return this.addNow.call({ rows: this.rows }, name)
    }
    addNow(name) {
      if (name === '') throw new Error('no name')
      return this.rows.push(name) - 1
    }
    @invalidates.after((id) => ({ key: `after:${id}` }))
    addSync(name) {
      return this.addNow(name)
    }
  }

  it('deletes by the result, before the caller goes on', async () => {
    const users = new Users()
    expect([users.find(0), users.find(1)]).toEqual([null, null])
    expect([users.find(await users.add('Ann')), users.find(users.addSync('Bo'))]).toEqual(['Ann', 'Bo'])
  })

  it('passes a failure on, and refuses what is no function', async () => {
    await expect(new Users().add('')).rejects.toThrow('no name')
    expect(() => invalidates.after({ key: 'k' })).toThrow(/a function of the result/)
  })
})

it('warns when clearCached finds no cache, and when cacheIf gives a promise', async () => {
  const logged = reports()
  clearCached(new (class Plain {})())
  const get = memoize(() => 1, { cacheIf: async () => Promise.reject(new Error()) })
  expect([get(), get(), cacheOf(get).get()]).toEqual([1, 1, undefined])
  expect(messages(logged)).toEqual([
    expect.stringMatching(/Plain has no cache/),
    expect.stringMatching(/cacheIf gave a promise/),
  ])
})

it('lets a subclass of MemoryCache have members of any other name', () => {
  class Mine extends MemoryCache {
    text = 'text'
    constructor() {
      super({ name: uniqueName() })
      this.name = 'mine'
    }
    idOf = () => 'wrong'
    deleteKey = () => 'wrong'
  }
  const cache = new Mine()
  cache.set('k', 1)
  expect([cache.name, cache.get('k'), cache.delete('k'), cache.keys()]).toEqual(['mine', 1, true, []])
})
