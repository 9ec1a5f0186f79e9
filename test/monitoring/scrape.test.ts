import { describe, expect, it, onTestFinished } from 'vitest'
import { startExample } from '../example/start-example.js'
import { scratchFolder } from '../package/support.js'
import { noRedis, startRedis } from '../redis/support/redis.js'
import {
  dashboard,
  dashboardQueries,
  eventually,
  expand,
  noPrometheus,
  promtool,
  startPrometheus,
} from './prometheus.js'

describe.skipIf(noPrometheus || noRedis)(
  'a real Prometheus that scrapes two example servers on Redis',
  () => {
    const folder = scratchFolder()

    it('has data for all of the dashboard, and alerts when Redis goes', { timeout: 240_000 }, async () => {
      const redis = await startRedis()
      const urls = []
      for (const _replica of [1, 2]) {
        const example = await startExample({ REDIS_URL: redis.url })
        onTestFinished(() => example.stop())
        urls.push(example.url)
      }
      const { ask, stop } = await startPrometheus(folder, urls)
      onTestFinished(stop)
      const valuesOf = async (query) =>
        (await ask('query', { query })).result.map(({ value }) => Number(value[1]))
      const alerts = async () => (await ask('alerts')).alerts.map(({ labels }) => labels.alertname)

      // These servers have no source and no budget: source.test.ts has those panels.
      const queries = dashboardQueries.filter((query) => !/memo_source_|budget_ratio/.test(query))
      expect(queries.length).toBeGreaterThan(0)
      let user = 0
      await eventually(async () => {
        // Rates need counters that move between two scrapes: a load, a Redis hit and a memory hit.
        user++
        for (const url of [...urls, urls[0]]) {
          for (const path of [`/users/${user}`, '/users']) await (await fetch(url + path)).text()
        }
        for (const query of queries) expect((await valuesOf(query)).some(Number.isFinite), query).toBe(true)
        expect((await valuesOf('sum(memo_redis_hits_total)'))[0]).toBeGreaterThan(0)
        expect(await valuesOf('memo_redis_processes and memo_redis_connected == 1')).toEqual([2, 2])
        expect(await alerts()).toEqual([])
      })

      for (const { query } of dashboard.templating.list.filter(({ type }) => type === 'query')) {
        const [, series, label] = /^label_values\((.*), (\w+)\)$/.exec(expand(query))
        expect(await ask(`label/${label}/values`, { 'match[]': series }), query).not.toEqual([])
      }
      const served = await (await fetch(`${urls[0]}/metrics`)).text()
      expect(promtool(['check', 'metrics'], served)).toEqual({ status: 0, output: '' })

      await redis.kill()
      await eventually(async () =>
        expect(await alerts()).toEqual(['MemoRedisUnreachable', 'MemoRedisUnreachable']),
      )
      expect((await fetch(`${urls[0]}/_cache?key=user:1`, { method: 'DELETE' })).status).toBe(503)
      await eventually(async () => {
        expect(await valuesOf('sum(memo_redis_queued_deletes)')).toEqual([1])
        expect((await valuesOf('max(memo_redis_invalidation_lag_seconds)'))[0]).toBeGreaterThan(1)
      })
    })
  },
)
