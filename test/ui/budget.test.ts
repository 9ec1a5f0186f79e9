import { Registry } from 'prom-client'
import { describe, expect, it } from 'vitest'
import { sample } from '../plugin/start-app.js'
import { noChromium } from '../support/chromium.js'
import { cacheWith, numbered, serve, textOf, useBrowser, visit } from './harness.js'

const MEGABYTE = 2 ** 20

/** An app with a budget of one megabyte, of which the cache `large` takes about a quarter. */
async function start() {
  const served = await serve({ maxTotalBytes: '1mb', metrics: { registry: new Registry() } })
  cacheWith('small', ['small:1'], { maxBytes: '64kb' })
  const large = cacheWith('large')
  for (const key of numbered('large:', 4)) large.set(key, Buffer.alloc(MEGABYTE / 16))
  return { ...served, large }
}

it('the stats say nothing of a budget that was not set', async () => {
  cacheWith('small', ['small:1'], { maxBytes: '64kb' })
  const { app } = await serve()
  expect((await app.inject('/_cache')).body).not.toMatch(/budget/i)
})

it("the stats and the metrics give the budget's total, its evictions and each cache's share", async () => {
  const { app, large } = await start()
  const { budget, caches } = (await app.inject('/_cache')).json()
  const bytes = caches.small.bytes + caches.large.bytes
  expect(budget).toEqual({ bytes, maxTotalBytes: MEGABYTE, isDefault: false, evictions: 0 })
  expect(caches.large.budgetShare).toBeCloseTo(0.25, 1)

  const { body } = await app.inject('/metrics')
  expect(sample(body, 'memo_budget_bytes')).toBe(bytes)
  expect(sample(body, 'memo_budget_max_bytes')).toBe(MEGABYTE)
  expect(sample(body, 'memo_cache_budget_ratio{cache="large"}')).toBe(caches.large.budgetShare)

  for (const key of numbered('more:', 20)) large.set(key, Buffer.alloc(MEGABYTE / 16))
  expect(sample((await app.inject('/metrics')).body, 'memo_budget_evictions_total')).toBeGreaterThan(0)
})

describe.skipIf(noChromium)('the page', () => {
  useBrowser()

  it("shows the budget's total and each cache's share", async () => {
    const { page } = await visit((await start()).url)
    await textOf(page, '#total-entries-note').toMatch(/^2\d\d(\.\d)?kb of the 1mb budget$/)
    await textOf(page, '#cache-rows [data-label="Entries"]').toMatch(
      /^4 2\d\.\d% of budget 1 [\d.]+k?b \/ 64kb 0\.\d% of budget$/,
    )
  })
})
