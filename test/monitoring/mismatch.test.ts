import { describe, expect, it, onTestFinished } from 'vitest'
import { memoize, verified } from '../../src/index.js'
import { scratchFolder } from '../package/support.js'
import { startApp } from '../plugin/start-app.js'
import { dashboard, eventually, expand, noPrometheus, startPrometheus } from './prometheus.js'

describe.skipIf(noPrometheus)('a real Prometheus that scrapes an app with verify', () => {
  const folder = scratchFolder()

  it('alerts on a value that changed with no delete, and charts it', { timeout: 150_000 }, async () => {
    const { app } = await startApp({ verify: 1 })
    let price = 1
    const getPrice = memoize(async () => price, { name: 'prices' })
    const { ask, stop } = await startPrometheus(folder, [await app.listen({ host: '127.0.0.1', port: 0 })])
    onTestFinished(stop)
    const charted = async (title) => {
      const [{ expr }] = dashboard.panels.find((panel) => panel.title === title).targets
      return Number((await ask('query', { query: expand(expr) })).result[0]?.value[1])
    }
    const alerts = async () => (await ask('alerts')).alerts

    await eventually(async () => {
      await getPrice()
      expect(await charted('Checks')).toBeGreaterThan(0)
    })
    await verified()
    expect([await charted('Mismatches'), await alerts()]).toEqual([0, []])

    price = 2
    await getPrice()
    await eventually(async () => {
      expect(await alerts()).toMatchObject([
        { state: 'firing', labels: { alertname: 'MemoWrongValues', cache: 'prices' } },
      ])
      expect(await charted('Mismatches')).toBeGreaterThan(0)
    })
  })
})
