// Loads without a `timeout` share one interval, which the library takes at import. So these tests import it anew.
import { afterEach, beforeEach, expect, it, vi } from 'vitest'

let cache
let warnings
const hanging = (key) => {
  let resolve
  const result = cache.getOrSet(key, () => new Promise((given) => (resolve = given)))
  return { result, resolve }
}

beforeEach(async () => {
  vi.useFakeTimers()
  vi.resetModules()
  const { MemoryCache } = await import('../../src/standalone.js')
  cache = new MemoryCache()
  warnings = vi.spyOn(console, 'warn').mockImplementation(() => {}).mock.calls
})

afterEach(() => {
  vi.useRealTimers()
  vi.restoreAllMocks()
})

it('warns once of a load that has kept its callers waiting for a minute', async () => {
  const loads = [hanging('slow'), hanging('also slow')]
  vi.advanceTimersByTime(59_999)
  expect(warnings).toEqual([])
  vi.advanceTimersByTime(1001)
  expect(warnings).toEqual([[expect.stringMatching(/"slow".*"timeout"/)]])
  for (const { resolve } of loads) resolve(1)
  expect(await Promise.all(loads.map(({ result }) => result))).toEqual([1, 1])
})

it.each([0, 1, 2])('names load %i, if only the others have ended', async (slow) => {
  for (const [at, load] of ['0', '1', '2'].map(hanging).entries()) if (at !== slow) load.resolve(1)
  await vi.advanceTimersByTimeAsync(61_000)
  expect(warnings).toEqual([[expect.stringContaining(`"${slow}"`)]])
})

it('counts from the start of each load, and leaves no timer once none runs', async () => {
  const first = hanging('first')
  vi.advanceTimersByTime(40_500)
  const second = hanging('second')
  first.resolve(1)
  await vi.advanceTimersByTimeAsync(59_999)
  second.resolve(1)
  await vi.advanceTimersByTimeAsync(1000)
  expect([warnings, vi.getTimerCount()]).toEqual([[], 0])
  hanging('third')
  vi.advanceTimersByTime(61_000)
  expect(warnings).toHaveLength(1)
})
