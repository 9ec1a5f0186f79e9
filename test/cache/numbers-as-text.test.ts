// Options as they come from the environment.
import { expect, it, onTestFinished, vi } from 'vitest'
import { toRouteSettings } from '../../src/plugin/routes/options.js'
import { redisTier } from '../../src/redis/index.js'
import {
  CacheConfigError,
  cacheOf,
  cacheStats,
  MemoryCache,
  memoize,
  verified,
} from '../../src/standalone.js'
import { configured, uniqueName, useFakeClock } from '../support/by-hand.js'
import { newCache } from '../support/caches.js'

useFakeClock()

it.each([
  [{ maxSize: '1000' }, { maxSize: 1000 }],
  [{ maxSize: ' 1e3\n' }, { maxSize: 1000 }],
  [{ maxSize: '0' }, { maxSize: 0 }],
  [{ maxWeight: '2.5', sizeCalculation: () => 1 }, { maxWeight: 2.5 }],
  [{ maxWeight: '0' }, { maxWeight: 0 }],
])('reads the limit %o', (options, expected) => {
  const { name } = newCache({ name: uniqueName(), ...options })
  expect(cacheStats()[name]).toMatchObject(expected)
})

it('shortens a TTL by a jitter', () => {
  const random = vi.spyOn(Math, 'random').mockReturnValue(0.5)
  onTestFinished(() => random.mockRestore())
  const cache = newCache({ ttl: '1000', jitter: '0.1' })
  cache.set('key', 1)
  vi.advanceTimersByTime(950)
  expect(cache.has('key')).toBe(true)
  vi.advanceTimersByTime(1)
  expect(cache.has('key')).toBe(false)
})

it("reads the process's verify and default maxSize", async () => {
  configured({ verify: '1', defaults: { maxSize: '7' } })
  const one = memoize(async () => 1, { name: uniqueName() })
  await one()
  await one()
  await verified()
  expect(cacheOf(one).stats()).toMatchObject({ checks: 1, maxSize: 7 })
})

it("reads a route's and a tier's numbers", () => {
  const { cache } = toRouteSettings('GET /', { maxSize: '5', maxWeight: '9000', verify: '0.01' }, 'GET:')
  expect(cache).toMatchObject({ maxSize: 5, maxWeight: 9000, verify: 0.01 })
  const tier = (maxRules) => () => redisTier({ url: 'redis://127.0.0.1:1', maxRules })
  expect(tier('50000')).not.toThrow()
  expect(tier('1')).toThrow(/maxRules must be .*, got "1"/)
})

it.each(['', ' ', '-1', '0x10', '1,000', '10%', 'NaN', 'many'])('refuses %j, and shows it', (text) => {
  for (const option of ['maxSize', 'maxWeight', 'jitter', 'verify']) {
    const make = () => new MemoryCache({ [option]: text, sizeCalculation: () => 1 })
    expect(make).toThrow(CacheConfigError)
    expect(make).toThrow(new RegExp(`${option} must be .*, got "${text}"`))
  }
})
