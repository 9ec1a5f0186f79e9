import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { useDefaults } from '../../src/cache/process/defaults.js'
import { cached, cacheOf, cacheStats, clearCached, invalidate, memoize } from '../../src/standalone.js'
import { manualLoader, useFakeClock } from '../support/by-hand.js'

useFakeClock()

function counter(options) {
  let n = 0
  class Counter {
    @cached(options) next(..._args) {
      return ++n
    }
  }
  return new Counter()
}

describe('options', () => {
  it('remembers the last call alone with maxSize 1', () => {
    const c = counter({ maxSize: 1 })
    expect(['a', 'a', 'b', 'a'].map((arg) => c.next(arg))).toEqual([1, 1, 2, 3])
  })

  it('gives cacheIf and tags the value and the arguments', async () => {
    const c = counter({ cacheIf: (_, arg) => arg !== 'skip', tags: (value, arg) => [`${arg}=${value}`] })
    expect(['skip', 'skip', 'a', 'b'].map((arg) => c.next(arg))).toEqual([1, 2, 3, 4])
    await invalidate({ tags: ['a=3'] })
    expect([c.next('a'), c.next('b')]).toEqual([5, 4])
  })

  it('keeps the previous reference when a reload is equal', () => {
    let version = 1
    const read = memoize(() => ({ version }), 10, { equals: (a, b) => a.version === b.version })
    const first = read()
    vi.advanceTimersByTime(11)
    expect(read()).toBe(first)
    expect(cacheOf(read).refresh()).toBe(first)
    version++
    expect(cacheOf(read).refresh()).toEqual({ version: 2 })
  })

  it('drops everything after idleTimeout with no call, whether or not its timer ran', () => {
    const c = counter({ idleTimeout: 100, name: 'idle' })
    for (let n = 0; n < 5; n++) expect(vi.advanceTimersByTime(99) && c.next()).toBe(1)
    vi.advanceTimersByTime(100)
    expect([cacheStats().idle.size, vi.getTimerCount(), c.next()]).toEqual([0, 0, 2])
    vi.setSystemTime(Date.now() + 100)
    expect(c.next()).toBe(3)
  })

  it('clears the instance when its clearOn method is called, declared, overridden or neither', () => {
    let n = 0
    class Bare {
      @cached({ clearOn: 'ngOnDestroy' }) next() {
        return ++n
      }
      @cached other() {
        return ++n
      }
    }
    class Overriding extends Bare {
      ngOnDestroy() {
        return this.next()
      }
    }
    const [a, b, c] = [new Bare(), new Bare(), new Overriding()]
    expect([a.next(), a.other(), b.next(), c.next()]).toEqual([1, 2, 3, 4])
    expect([a.ngOnDestroy(), c.ngOnDestroy()]).toEqual([undefined, 4])
    expect([a.next(), a.other(), b.next(), c.next()]).toEqual([5, 6, 3, 7])
  })

  it('clears on a hook that is a field', () => {
    let n = 0
    class Panel {
      dispose = () => {}
      @cached({ clearOn: 'dispose' }) next() {
        return ++n
      }
    }
    const panel = new Panel()
    panel.next()
    const { dispose } = panel
    dispose()
    expect([panel.next(), Object.keys(panel)]).toEqual([2, ['dispose']])
  })

  it('reports to a debug function, beside the hooks', () => {
    const events = []
    const onHit = vi.fn()
    const c = counter({
      prefix: 'd',
      maxSize: 1,
      hooks: { onHit },
      debug: (e) => events.push(`${e.event} ${e.key}`),
    })
    for (const arg of 'aab') c.next(arg)
    clearCached(c)
    expect(events.join()).toBe('miss d:a,set d:a,hit d:a,miss d:b,evict d:a,set d:b,delete d:b')
    expect(onHit).toHaveBeenCalledExactlyOnceWith({ key: 'd:a', value: 1 })
  })

  it('prints under a debug label', () => {
    const log = vi.spyOn(console, 'log').mockImplementation(() => {})
    onTestFinished(() => log.mockRestore())
    counter({ debug: 'mine' }).next(1)
    expect(log.mock.calls.flat()).toEqual(['[mine] miss Counter.next:1', '[mine] set Counter.next:1'])
  })

  it('follows the defaults where it names no limit, though it was declared before them', () => {
    const [open, own] = [counter(), counter({ ttl: 1000 })]
    onTestFinished(useDefaults('defaults', { ttl: 10 }))
    expect([open.next(), own.next()]).toEqual([1, 1])
    vi.advanceTimersByTime(11)
    expect([open.next(), own.next()]).toEqual([2, 1])
  })
})

describe('cacheOf', () => {
  it('gets, sets, deletes, refreshes and bypasses by arguments', () => {
    const c = counter()
    const handle = cacheOf(c, 'next')
    handle.set(['a', 1], 'given')
    expect([handle.get('b'), handle.get('a', 1), c.next('a', 1)]).toEqual([undefined, 'given', 'given'])
    expect([handle.bypass('a', 1), c.next('a', 1)]).toEqual([1, 'given'])
    expect([handle.refresh('a', 1), c.next('a', 1)]).toEqual([2, 2])
    expect([handle.delete('a', 1), handle.delete('a', 1), c.next('a', 1)]).toEqual([true, false, 3])
    vi.advanceTimersByTime(7)
    c.next('a', 1)
    vi.advanceTimersByTime(7)
    expect(handle.stats()).toMatchObject({
      hits: 4,
      misses: 1,
      hitRate: 0.8,
      sets: 3,
      overwrites: 1,
      lastAccess: 7,
    })
  })

  it('lets a refresh overtake a running load, and keeps the entry if the refresh fails', async () => {
    const load = manualLoader()
    const get = memoize(() => load())
    const old = get()
    const refreshed = cacheOf(get).refresh()
    load.runs[1].resolve('new')
    load.runs[0].resolve('old')
    expect([await old, await refreshed, await get()]).toEqual(['old', 'new', 'new'])
    const failing = cacheOf(get).refresh()
    load.runs[2].reject(new Error('down'))
    await expect(failing).rejects.toThrow('down')
    expect(await get()).toBe('new')
  })

  it('sets a value or a promise for an async function, which goes on giving promises', async () => {
    const get = memoize(async (_id) => 'loaded')
    cacheOf(get).set([1], 'value')
    cacheOf(get).set([2], Promise.resolve('promised'))
    cacheOf(get).set([3], Promise.reject(new Error('never stored')))
    await expect(get(1)).resolves.toBe('value')
    expect([await get(2), await get(3)]).toEqual(['promised', 'loaded'])
  })

  it('clears one method, or one object, and no other', () => {
    let n = 0
    class Two {
      @cached a() {
        return ++n
      }
      @cached get b() {
        return ++n
      }
    }
    const [x, y] = [new Two(), new Two()]
    const all = () => [x.a(), x.b, y.a()]
    all()
    clearCached(x, 'b')
    expect(all()).toEqual([1, 4, 3])
    clearCached(x)
    expect(all()).toEqual([5, 6, 3])
  })

  it('says so when the target is not cached', () => {
    expect(() => cacheOf(counter(), 'nxet')).toThrow(/Counter.nxet is not cached/)
    expect(() => cacheOf(counter())).toThrow(/name the method/)
    expect(() => cacheOf(() => {})).toThrow(/is not cached/)
    expect(() => cacheOf(counter(), 'next').set('a', 1)).toThrow(/as an array/)
  })
})

describe('memoize', () => {
  it('shares nothing between two anonymous functions', () => {
    expect([memoize(() => 'a')(), memoize(() => 'b')()]).toEqual(['a', 'b'])
  })

  it('has one cache however a function without `this` is called', () => {
    let n = 0
    const exported = {
      next: memoize(function count() {
        return ++n
      }),
    }
    const { next } = exported
    expect([exported.next(), next(), cacheOf(next).get(), next.name]).toEqual([1, 1, 1, 'count'])
  })

  it('has a cache for each object when the function reads `this`, and clears them all', () => {
    const read = memoize(function () {
      return this.n++
    })
    const [a, b] = [
      { n: 1, read },
      { n: 10, read },
    ]
    expect([a.read(), b.read(), a.read(), cacheOf(b, 'read').get()]).toEqual([1, 10, 1, 10])
    cacheOf(read).clear()
    expect([a.read(), b.read()]).toEqual([2, 11])
    expect([cacheOf(read).delete(), a.read(), b.read()]).toEqual([true, 3, 12])
  })

  it('refuses what it cannot do', () => {
    expect(() => memoize('fn')).toThrow(/must be a function/)
    expect(() => memoize(async () => {}, { shared: true })).toThrow(/needs a name/)
    expect(() => memoize(() => {}, { clearOn: 'close' })).toThrow(/clearOn is for methods/)
  })
})
