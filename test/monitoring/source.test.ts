import { describe, expect, it, onTestFinished } from 'vitest'
import { scratchFolder } from '../package/support.js'
import { startApp } from '../plugin/start-app.js'
import { BLOG, blogOn } from '../source/operators/blog.js'
import { createDatabase, noPostgres, startServers } from '../source/support/database.js'
import { dashboardQueries, eventually, noPrometheus, promtool, startPrometheus } from './prometheus.js'

describe.skipIf(noPrometheus || noPostgres)(
  'a real Prometheus that scrapes an app with a source and a budget',
  () => {
    const folder = scratchFolder()

    it('charts it, and alerts from a failed check until the database is back', {
      timeout: 240_000,
    }, async () => {
      const { primary } = await startServers()
      const database = await createDatabase(primary, BLOG)
      const { source, article } = blogOn(database)
      const { app } = await startApp({ source, maxTotalBytes: '8mb' })
      const { ask, stop } = await startPrometheus(folder, [await app.listen({ host: '127.0.0.1', port: 0 })])
      onTestFinished(stop)
      const alerts = async () =>
        (await ask('alerts')).alerts.filter(({ labels }) => labels.alertname === 'MemoSourceNotFollowed')

      const queries = dashboardQueries.filter((query) => /memo_source_|budget/.test(query))
      expect(queries.length).toBeGreaterThan(0)
      await eventually(async () => {
        await database.rows("update articles set title = title || '!'")
        await article('one')
        for (const query of queries) expect((await ask('query', { query })).result, query).not.toEqual([])
      })
      expect(await alerts()).toEqual([])
      expect(promtool(['check', 'metrics'], (await app.inject('/metrics')).body)).toEqual({
        status: 0,
        output: '',
      })

      await primary.stop()
      await expect(article('one')).rejects.toThrow()
      await eventually(async () => expect(await alerts()).toMatchObject([{ labels: { source: 'blog' } }]))

      // No call follows, so the source has to find out by itself.
      await primary.start()
      await eventually(async () => expect(await alerts()).toEqual([]))
    })
  },
)
