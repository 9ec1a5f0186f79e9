import { afterEach, beforeEach, expect, it, vi } from 'vitest'
import { Roster } from '../../src/redis/log/roster.js'

beforeEach(() => void vi.useFakeTimers({ toFake: ['performance'] }))
afterEach(() => void vi.useRealTimers())

const silentFor = (silence, position = '1-1') => [{ process: 'b', silence, forgetAfter: 60_000, position }]

/** A roster that has just heard of b. `after` lets time pass, shows it Redis's, and says if b still counts. */
function knowingB() {
  const roster = new Roster()
  roster.update(silentFor(0))
  const after = (ms, entries) => {
    vi.advanceTimersByTime(ms)
    roster.update(entries)
    return roster.peers.has('b')
  }
  return { roster, after }
}

it('forgets a process after forgetAfter of silence', () => {
  const { after } = knowingB()
  expect([after(59_000, silentFor(59_000)), after(1000, silentFor(60_000))]).toEqual([true, false])
})

it('forgets at once a process that has left', () => {
  expect(knowingB().after(1, silentFor(0, 'left'))).toBe(false)
})

it('counts a process that vanished from when that was noticed, as it may have been heard until then', () => {
  const { after } = knowingB()
  expect([after(100_000, []), after(59_000, []), after(1000, [])]).toEqual([true, true, false])
})

it('does not believe in a silence that a rolled-back roster shows', () => {
  const { roster, after } = knowingB()
  roster.noteLogRestart()
  expect([after(100_000, silentFor(100_000)), after(60_000, silentFor(160_000))]).toEqual([true, false])
})

it('does not forget sooner when the clock of Redis jumps', () => {
  expect(knowingB().after(1000, silentFor(90_000))).toBe(true)
})
