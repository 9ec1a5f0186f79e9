import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { Registry } from 'prom-client'
import { describe, expect, it } from 'vitest'
import { root } from '../package/support.js'
import { fakeTier } from '../plugin/fake-tier.js'
import { newCache, startApp } from '../plugin/start-app.js'
import { ALERTS, dashboard, noPrometheus, promtool } from './prometheus.js'

const RULE_TESTS = join(import.meta.dirname, 'alerts.promtool.yml')
const alerts = readFileSync(ALERTS, 'utf8')
const manual = readFileSync(join(root, 'docs/metrics.md'), 'utf8')

const namesIn = (text, pattern) => [...new Set(text.match(pattern))].sort()
const metricsIn = (text) => namesIn(text.replaceAll('_bucket', ''), /\bmemo_(cache|budget|redis|source)_\w+/g)
const alertsIn = (text) => namesIn(text, /\bMemo[A-Z]\w+/g)

describe('the files agree with the plugin', () => {
  it('the manual and the dashboard show every metric, and the alerts use no other', async () => {
    const registry = new Registry()
    await startApp({ metrics: { registry } })
    const served = registry
      .getMetricsAsArray()
      .map(({ name }) => name)
      .sort()
    expect(metricsIn(manual)).toEqual(served)
    expect(metricsIn(JSON.stringify(dashboard))).toEqual(served)
    expect(served).toEqual(expect.arrayContaining(metricsIn(alerts)))
  })

  it('each alert is in the manual and has a rule test', () => {
    expect(alertsIn(manual)).toEqual(alertsIn(alerts))
    expect(alertsIn(readFileSync(RULE_TESTS, 'utf8'))).toEqual(alertsIn(alerts))
  })
})

describe.skipIf(noPrometheus)('promtool', () => {
  it('finds no fault in the metrics, whatever a cache is named', async () => {
    const { app } = await startApp({ tier: fakeTier() })
    await newCache([], { name: 'GET /a"b\\c\n🙂' }).cache.getOrSet('k', async () => 1)
    const { body } = await app.inject('/metrics')
    expect(body).toContain('memo_cache_load_duration_seconds_count{cache="GET /a\\"b')
    expect(promtool(['check', 'metrics'], body)).toEqual({ status: 0, output: '' })
  })

  it('sees each alert fire when it should, and only then', () => {
    expect(promtool(['test', 'rules', RULE_TESTS])).toEqual({
      status: 0,
      output: expect.stringContaining('SUCCESS'),
    })
  })
})
