// Runs the same seeded steps on @humanspeak/memory-cache and on this package. docs/migrating.md lists
// where the two differ on purpose; the last tests show those differences.
import * as theirs from '@humanspeak/memory-cache'
import fc from 'fast-check'
import { describe, expect, it, vi } from 'vitest'
import * as ours from '../../src/index.js'
import { useFakeClock } from '../support/by-hand.js'

useFakeClock()

const key = fc.constantFrom('', 'a', 'a:1', 'a:2', 'b:1', 'a.1', 'b:a:1')
const value = fc.constantFrom(undefined, null, 0, 1, 2, 3, 9)
const call = (name, ...args) => fc.tuple(fc.constant(name), ...args)

const options = fc.record(
  {
    ttl: fc.constantFrom(0, 10, 25),
    maxSize: fc.constantFrom(0, 1, 3),
    maxWeight: fc.constantFrom(0, 6),
  },
  { requiredKeys: [] },
)

/** Gives all that a program could observe: each step's result, and each hook's argument. */
async function observe(steps, start) {
  vi.setSystemTime(0)
  const log = []
  const names = ['onHit', 'onMiss', 'onSet', 'onEvict', 'onExpire', 'onDelete']
  const hooks = Object.fromEntries(names.map((name) => [name, (context) => log.push([name, context])]))
  const target = start({ hooks, sizeCalculation: (value) => value ?? 0 })
  for (const [name, ...args] of steps) {
    if (name === 'wait') vi.advanceTimersByTime(args[0])
    else log.push([name, await target[name](...args)])
  }
  return withSortedExpiries(log)
}

/** Neither side says in which order the entries that expire in one go are reported. */
function withSortedExpiries(log) {
  const runStart = (at) =>
    log[at][0] === 'onExpire' && log[at - 1][0] === 'onExpire' ? runStart(at - 1) : at
  const numbered = log.map((item, at) => ({ item, run: runStart(at) }))
  const text = ({ item }) => JSON.stringify([item[1].value, item[1].key])
  return numbered.sort((a, b) => a.run - b.run || text(a).localeCompare(text(b))).map(({ item }) => item)
}

const wait = call('wait', fc.constantFrom(1, 5, 10, 300_000))

it('gives the same results, stats and hook calls from MemoryCache', async () => {
  const step = fc.oneof(
    wait,
    { weight: 5, arbitrary: call('set', key, value) },
    { weight: 3, arbitrary: call('load', key, value, fc.constantFrom('sync', 'async', 'fail')) },
    { weight: 3, arbitrary: fc.tuple(fc.constantFrom('get', 'get', 'has', 'delete', 'deleteAsync'), key) },
    call('deleteByPrefix', fc.constantFrom('', 'a', 'a:', 'b')),
    call('deleteByMagicString', fc.constantFrom('', '*', 'a*', '*:1', 'a.1', '*a*1')),
    fc.tuple(
      fc.constantFrom('size', 'keys', 'values', 'entries', 'getStats', 'resetStats', 'prune', 'clear'),
    ),
  )
  const start = (library, options) => (observers) => {
    const cache = new library.MemoryCache({ ...options, ...observers })
    cache.load = (key, value, how) => {
      const loader = { sync: () => value, async: async () => value, fail: () => Promise.reject('failed') }[
        how
      ]
      return Promise.allSettled([cache.getOrSet(key, loader), cache.getOrSet(key, loader)])
    }
    return cache
  }
  const property = fc.asyncProperty(
    options,
    fc.array(step, { maxLength: 60, size: 'max' }),
    async (options, some) => {
      const steps = [...some, ['getStats'], ['entries']]
      expect(await observe(steps, start(ours, options))).toEqual(await observe(steps, start(theirs, options)))
    },
  )
  await fc.assert(property, { seed: 4, numRuns: 1500 })
})

it('gives the same results, loads and hook calls from @cached', async () => {
  const keying = fc.constantFrom({}, { hashKeys: true }, { keyGenerator: (args) => `${args[0]}` })
  const step = fc.oneof(wait, {
    weight: 5,
    arbitrary: fc.tuple(fc.constantFrom('now', 'later'), value, fc.constantFrom('x', { a: [1] })),
  })
  const start = (library, options) => (observers) => {
    let loads = 0
    const service = {
      now: (value) => (++loads % 5 === 0 ? undefined : value),
      later: async (value) => (++loads % 4 === 0 ? Promise.reject(new Error()) : value),
    }
    for (const name of ['now', 'later']) {
      const descriptor = Object.getOwnPropertyDescriptor(service, name)
      Object.defineProperty(
        service,
        name,
        library.cached({ ...options, ...observers })(service, name, descriptor),
      )
    }
    return {
      now: (...args) => [service.now(...args), loads],
      later: (...args) =>
        service.later(...args).then(
          (value) => [value, loads],
          () => 'failed',
        ),
    }
  }
  // Keys read differently.
  const withoutKeys = (log) =>
    log.map(([name, seen]) => [name, name.startsWith('on') ? { ...seen, key: 0 } : seen])
  const steps = fc.array(step, { maxLength: 40, size: 'max' })
  const property = fc.asyncProperty(options, keying, steps, async (options, keying, some) => {
    // They take `null` and `undefined` for one argument.
    const steps = some.filter(([, first]) => first !== undefined)
    const run = async (library) =>
      withoutKeys(await observe(steps, start(library, { ...options, ...keying })))
    expect(await run(ours)).toEqual(await run(theirs))
  })
  await fc.assert(property, { seed: 5, numRuns: 500 })
})

it('exports all that they export, with all their methods', () => {
  expect(Object.keys(ours)).toEqual(expect.arrayContaining(Object.keys(theirs)))
  expect(() => new ours.MemoryCache({ maxSize: -1 })).toThrow(/maxSize must be a non-negative number/)
  expect(new ours.CacheConfigError('x').name).toBe(new theirs.CacheConfigError('x').name)
})

describe('differs on purpose', () => {
  const both = async (run) => ({ theirs: await run(theirs), ours: await run(ours) })

  function decorated(library, method) {
    class Service {
      constructor(state) {
        this.state = state
      }
    }
    Object.defineProperty(Service.prototype, 'm', library.cached()(Service.prototype, 'm', { value: method }))
    return Service
  }

  it('on a delete during a load', async () => {
    const run = async ({ MemoryCache }) => {
      const cache = new MemoryCache()
      const loading = cache.getOrSet('k', async () => 'old')
      cache.delete('k')
      await loading
      return cache.get('k')
    }
    expect(await both(run)).toEqual({ theirs: 'old', ours: undefined })
  })

  it('on arguments that JSON confuses', async () => {
    const run = (library) => {
      const service = new (decorated(library, (set) => set.size))()
      return [service.m(new Set([1])), service.m(new Set([1, 2]))]
    }
    expect(await both(run)).toEqual({ theirs: [1, 1], ours: [1, 2] })
  })

  it('on two instances', async () => {
    const run = (library) => {
      const Service = decorated(library, function () {
        return this.state
      })
      return [new Service('a').m(), new Service('b').m()]
    }
    expect(await both(run)).toEqual({ theirs: ['a', 'a'], ours: ['a', 'b'] })
  })
})
