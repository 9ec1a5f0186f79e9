import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { clock } from '../../../src/cache/process/index.js'
import { CheckSchedule } from '../../../src/postgres/log/check-schedule.js'

beforeEach(() => {
  vi.useFakeTimers()
  vi.spyOn(clock, 'now').mockImplementation(() => performance.now())
})
afterEach(() => {
  vi.restoreAllMocks()
  vi.useRealTimers()
})

const pass = (ms = 1) => vi.advanceTimersByTimeAsync(ms)

/** A schedule whose first check has ended. `checks` are the later ones, which the test ends by hand. */
async function start(maxStaleness = 0) {
  const [checks, failures] = [[], []]
  const schedule = new CheckSchedule(
    { maxStaleness, timeout: 1000 },
    {
      check: () => new Promise((end, fail) => checks.push({ end, fail })),
      onSuccess() {},
      onFailure: (error) => failures.push(error.message),
    },
  )
  const started = schedule.start()
  checks.pop().end()
  await started
  await pass()
  /** Makes a call now. Its `outcome` is set once it has one. */
  function call() {
    const made = {}
    schedule.check(performance.now()).then((outcome) => Object.assign(made, { outcome }))
    return made
  }
  return { schedule, checks, failures, call }
}

it('shares one check among calls made together, and the next among those that come while it runs', async () => {
  const { checks, call } = await start()
  const early = [call(), call()]
  await pass()
  const late = [call(), call()]
  await pass()
  expect(checks).toHaveLength(1)
  checks[0].end()
  await pass()
  expect([early, late]).toEqual([Array(2).fill({ outcome: true }), [{}, {}]])
  checks[1].end()
  await pass(60_000)
  expect([late, checks.length]).toEqual([Array(2).fill({ outcome: true }), 2])
})

it('is current only for calls made before the last check began', async () => {
  const { schedule, checks, call } = await start()
  const calledAt = performance.now()
  await pass()
  call()
  await pass()
  checks[0].end()
  await pass()
  expect([schedule.isCurrent(calledAt), schedule.isCurrent()]).toEqual([true, false])
})

it('checks ahead while calls come, with maxStaleness, and not while none do', async () => {
  const { schedule, checks } = await start(100)
  for (let ms = 0; ms < 1000; ms += 10) {
    expect(schedule.isCurrent()).toBe(true)
    await pass(10)
    checks.at(-1)?.end()
  }
  const count = checks.length
  expect(count).toBeLessThanOrEqual(20)
  await pass(60_000)
  expect([schedule.isCurrent(), checks.length]).toEqual([false, count])
})

it("needs a check that began after this process's last write, whatever maxStaleness is", async () => {
  const { schedule, checks, call } = await start(60_000)
  schedule.checkInBackground()
  await pass()
  schedule.noteWrite()
  await pass()
  const made = call()
  checks[0].end()
  await pass()
  expect([schedule.isCurrent(), made]).toEqual([false, {}])
  checks[1].end()
  await pass()
  expect([schedule.isCurrent(), made]).toEqual([true, { outcome: true }])
})

it('lets callers go when a check is overdue, makes no others wait, and follows again when it ends', async () => {
  const { checks, failures, call } = await start()
  const first = call()
  await pass(999)
  expect(first).toEqual({})
  await pass(3)
  const second = call()
  await pass()
  expect([first, second, failures]).toEqual([
    { outcome: false },
    { outcome: false },
    ['no answer within 1000 ms'],
  ])
  checks[0].end()
  await pass()
  const third = call()
  await pass()
  checks[1].end()
  await pass()
  expect(third).toEqual({ outcome: true })
})

it('tries again ever more rarely after failures, and sooner when a call comes', async () => {
  const { checks, call } = await start()
  call()
  for (let ms = 0; ms < 10_000; ms += 10) {
    await pass(10)
    checks.at(-1).fail(new Error('refused'))
  }
  expect(checks).toHaveLength(7)
  call()
  await pass()
  expect(checks).toHaveLength(8)
})

it('lets callers go when it stops, and leaves no timer', async () => {
  const { schedule, checks, failures, call } = await start()
  const running = call()
  await pass()
  const waiting = call()
  schedule.stop()
  checks[0].fail(new Error('closed'))
  await pass()
  expect([running, waiting, failures]).toEqual([{ outcome: false }, { outcome: false }, []])
  expect([checks.length, vi.getTimerCount()]).toEqual([1, 0])
})
