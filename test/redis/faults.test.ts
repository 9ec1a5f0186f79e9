import { describe, expect, it, onTestFinished, vi } from 'vitest'
import { staleReads } from './support/checker.js'
import { noRedis } from './support/redis.js'
import { storm } from './support/storm.js'

const seed = Number(process.env.SEED ?? 20_240_607)

const ROUNDS = [
  ['cut'],
  ['freezeWire', 'loseReplies'],
  ['freezeProcess'],
  ['killProcess', 'freezeWire'],
  ['freezeRedis'],
  ['cut', 'flushRedis'],
  ['killRedis'],
  ['freezeWire', 'rollBackRedis'],
  ['freezeProcess', 'cut', 'rollBackRedis'],
  ['restartInDeploy'],
  ['none'],
]

describe.skipIf(noRedis)(`a fleet under faults, with SEED=${seed}`, { timeout: 180_000 }, () => {
  it('fails no call, and gives no read that is older than a confirmed delete', async () => {
    const history = await storm({ seed, rounds: ROUNDS })
    const events = (type) => history.filter((event) => event.type === type)
    expect([staleReads(history), events('failed')]).toEqual([[], []])
    expect(events('answer').length).toBeGreaterThan(500)
    expect(events('confirmed').length).toBeGreaterThan(20)
    expect(events('unconfirmed').length).toBeGreaterThan(5)
  })

  it('does the same through a planned failover, during which a process starts', async () => {
    const history = await storm({ seed, rounds: [['plannedFailover']] })
    const events = (type) => history.filter((event) => event.type === type)
    expect([staleReads(history), events('failed')]).toEqual([[], []])
    expect(events('confirmed').length).toBeGreaterThan(0)
  })

  it.each([
    ['stamps are not checked', ['log/history.js', 'History', 'isStillValid', true], ['none']],
    [
      'confirmations are taken for granted',
      ['log/deliveries.js', 'Deliveries', 'appliedBy', Infinity],
      ['cut', 'cut'],
    ],
  ])('gives such reads, and the checker finds them, when %s', async (_, guard, faults) => {
    vi.stubEnv('FROM_SOURCE', 'true')
    onTestFinished(() => void vi.unstubAllEnvs())
    const history = await storm({
      seed,
      rounds: [faults, faults],
      prepare: (worker) => worker.sabotage(...guard),
    })
    expect(staleReads(history).length).toBeGreaterThan(0)
  })
})
