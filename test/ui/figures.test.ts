import { describe, expect, it } from 'vitest'
import { Counters } from '../../src/cache/process/counters.js'
import { summarize } from '../../src/cache/process/stats.js'
import { hitRateChart } from '../../src/plugin/ui/page/chart.js'
import { diagnose } from '../../src/plugin/ui/page/findings.js'
import { duration, percent } from '../../src/plugin/ui/page/format.js'
import { History } from '../../src/plugin/ui/page/history.js'

const stats = (fields) => ({ ...summarize(new Counters(), []), instances: 1, maxSize: 100, ...fields })
const samples = (...all) => all.map((fields, index) => ({ at: index * 10_000, stats: stats(fields) }))

describe('the history', () => {
  function recorder() {
    const history = new History()
    const record = (seconds, hits, { pid = 1, uptimeMs = seconds * 1000 } = {}) =>
      history
        .record(
          { caches: { users: stats({ hits }) }, process: { pid, hostname: 'api', uptimeMs } },
          seconds * 1000,
        )
        .get('users')
        .map((sample) => sample.stats.hits)
    return { history, record }
  }

  it('keeps processes that answer in turn apart', () => {
    const { history, record } = recorder()
    record(0, 10)
    record(2, 900, { pid: 2 })
    expect(record(4, 11)).toEqual([10, 11])
    expect(record(6, 950, { pid: 2 })).toEqual([900, 950])
    expect(history.processCount).toBe(2)
  })

  it('starts again after resetStats, and after a restart with the same pid', () => {
    const { record } = recorder()
    record(10, 50)
    expect(record(12, 3)).toEqual([3])
    expect(record(14, 70, { uptimeMs: 500 })).toEqual([70])
  })

  it('forgets samples and processes after two minutes', () => {
    const { history, record } = recorder()
    record(0, 1)
    record(1, 1, { pid: 2 })
    record(100, 2)
    expect(record(130, 3)).toEqual([2, 3])
    expect(history.processCount).toBe(1)
  })
})

describe('the chart', () => {
  it('draws the rate of each interval, and a gap where there were no lookups', () => {
    const { line, label } = hitRateChart(
      samples({ hits: 1000 }, { hits: 1010 }, { hits: 1010 }, { hits: 1010, misses: 10 }),
    )
    expect(line).toBe('M90.0,2.0 100.0,2.0M110.0,28.0 120.0,28.0')
    expect(label).toContain('recently 0%')
  })
})

describe('findings', () => {
  it.each([
    ['warming up', [{ misses: 20, size: 20 }], undefined],
    ['full but hitting', [{ hits: 5000, misses: 900, evictions: 800, size: 100 }], undefined],
    ['remembering the last call', [{ hits: 1, misses: 900, evictions: 899, size: 1, maxSize: 1 }], undefined],
    ['only joining calls', [{ misses: 100, joined: 400 }], undefined],
    ['without a hit', [{ misses: 100 }], 'Never hits'],
    [
      'thrashing since a moment ago',
      [{ hits: 1e6 }, { hits: 1e6 + 5, evictions: 500, size: 100 }],
      'Too small',
    ],
    ['failing since a moment ago', [{ loads: 1e6 }, { loads: 1e6 + 10, loadErrors: 9 }], 'Loads failing'],
    [
      'recovered',
      [
        { loads: 90, loadErrors: 90 },
        { loads: 100, loadErrors: 90 },
      ],
      undefined,
    ],
  ])('judges a cache that is %s', (_name, figures, verdict) => {
    expect(diagnose(samples(...figures))?.verdict).toBe(verdict)
  })

  it.each([
    [[0.5, 0.6, 0.7, 0.91], 'With maxSize 1,600 it would hit 91%, not 42%.'],
    [[0.5, 0.9, 0.9, 0.91], 'With maxSize 400 it would hit 90%, not 42%.'],
    [[0.42, 0.42, 0.43, 0.44], 'Even with maxSize 1,600 it would hit 44%. Use fewer distinct keys.'],
    [[], 'It evicts more than it hits. Raise maxSize.'],
  ])('advises a size when larger caches would hit %j', (rates, advice) => {
    const sizing = rates.map((hitRate, place) => ({ maxSize: 200 * 2 ** place, hitRate }))
    expect(diagnose(samples({ hits: 420, hitRate: 0.42, evictions: 500, size: 100, sizing })).advice).toBe(
      advice,
    )
  })

  it('advises in bytes, for one instance, where those are what evicts', () => {
    const sizing = [0.5, 0.9, 0.9, 0.9].map((hitRate, place) => ({ maxSize: 20 * 2 ** place, hitRate }))
    const full = { size: 20, maxSize: 0, instances: 2, bytes: 2e6, maxBytes: 2 * 2 ** 20 }
    expect(diagnose(samples({ ...full, hitRate: 0.1, evictions: 500, sizing })).advice).toBe(
      'With maxBytes 4mb it would hit 90%, not 10%.',
    )
  })

  it('blames the memory budget for the evictions of a cache that has room', () => {
    const thrashing = { evictions: 500, budgetShare: 0.2 }
    expect(diagnose(samples({ ...thrashing, size: 7 })).advice).toContain('maxTotalBytes')
    expect(diagnose(samples({ ...thrashing, size: 7, maxSize: 0 })).advice).toContain('maxTotalBytes')
    expect(diagnose(samples({ ...thrashing, size: 100 })).advice).toContain('maxSize')
  })

  it('names the limit that is in the way', () => {
    const thrashing = { evictions: 500, maxWeight: 1000 }
    expect(diagnose(samples({ ...thrashing, size: 7 })).advice).toContain('maxWeight')
    expect(diagnose(samples({ ...thrashing, size: 100 })).advice).toContain('maxSize')
  })
})

describe('formats', () => {
  it('never rounds a rate to always or never', () => {
    expect([percent(1, 1e6), percent(999_999, 1e6), percent(0, 5), percent(5, 5), percent(0, 0)]).toEqual([
      '0.1%',
      '99.9%',
      '0%',
      '100%',
      '–',
    ])
  })

  it.each([
    [0.02, '<0.1 ms'],
    [999.7, '1 s'],
    [59_800, '1 min 0 s'],
    [5_400_000, '1 h 30 min'],
    [2_592_000_000, '30 d 0 h'],
  ])('writes %d ms as %s', (ms, text) => {
    expect(duration(ms)).toBe(text)
  })
})
