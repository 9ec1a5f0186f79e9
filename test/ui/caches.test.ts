import { hostname } from 'node:os'
import { describe, expect, it, vi } from 'vitest'
import { noChromium } from '../support/chromium.js'
import { cacheWith, eventually, keysOn, numbered, open, pollNow, textOf, useBrowser } from './harness.js'

const part = (name) => `#cache-rows [data-part="${name}"]`

describe.skipIf(noChromium)('the table of caches', () => {
  useBrowser()

  it("shows a cache's figures and whose they are", async () => {
    const cache = cacheWith('users', [], { maxSize: 2 })
    vi.useFakeTimers({ toFake: ['Date', 'performance'] })
    const slowly = (load) => async () => {
      vi.advanceTimersByTime(200)
      return load()
    }
    for (const key of ['a', 'b', 'c']) await cache.getOrSet(key, slowly(Object))
    await cache
      .getOrSet(
        'd',
        slowly(() => Promise.reject(new Error('down'))),
      )
      .catch(() => {})
    vi.useRealTimers()
    for (let hit = 0; hit < 12; hit++) cache.get('c')

    const { page } = await open()
    await textOf(page, '#cache-rows').toBe('users 75.0% 12 of 16 2 / 2 200 ms 1 1 2.4 s')
    await textOf(page, '#total-rate, #total-saved, #total-entries, #redis').toBe('75.0% 2.4 s 2 Not used')
    await textOf(page, '#process').toContain(`${hostname()} · pid ${process.pid}`)
  })

  it('shows a limit on weight, and the lack of any limit', async () => {
    cacheWith('a', ['x', 'y'], { maxSize: 0, maxWeight: 1000, sizeCalculation: () => 300 })
    cacheWith('b', ['x'], { maxSize: 0 })
    const { page } = await open()
    await textOf(page, '#cache-rows [data-label="Entries"]').toBe('2 weight 600 / 1,000 1 no limit')
  })

  it('shows a limit on memory', async () => {
    cacheWith('a', [], { maxBytes: '1mb' }).set('x', new Uint8Array(300 * 1024))
    const { page } = await open()
    await textOf(page, '#cache-rows [data-label="Entries"]').toMatch(/^1 30\d(\.\d)?kb \/ 1mb$/)
  })

  it('charts the hit rate as lookups happen', async () => {
    const cache = cacheWith('users', ['user:1'])
    const { page } = await open()
    await textOf(page, part('lookups')).toBe('no lookups')
    for (const key of ['user:1', 'user:2']) cache.get(key)
    await eventually(() => page.locator(part('chart')).getAttribute('aria-label')).toContain('50.0%')
    expect(await page.locator(part('line')).evaluate((line) => line.getTotalLength())).toBeGreaterThan(0)
  })

  it('points out a cache that is too small and one that never hits', async () => {
    const caches = [cacheWith('cramped', [], { maxSize: 5 }), cacheWith('unique'), cacheWith('well')]
    for (const key of numbered('key:', 80)) {
      for (const cache of caches) await cache.getOrSet(cache === caches[2] ? 'same' : key, () => 1)
    }
    const { page } = await open()
    await textOf(page, `${part('name')}, ${part('verdict')}`).toBe('cramped Too small unique Never hits well')
    await textOf(page, '#attention').toBe('2 need attention')
  })

  it('says when another process answers, and charts nothing across the two', async () => {
    cacheWith('users', ['user:1']).get('user:1')
    const { page } = await open()
    await textOf(page, part('lookups')).toBe('1 of 1')
    await textOf(page, '#many-processes').toBe('')
    await page.route('**/_cache', async (route) => {
      const json = await (await route.fetch()).json()
      json.process.hostname = 'replica-2'
      json.caches.users.hits = 500
      await route.fulfill({ json })
    })
    await pollNow(page)
    await textOf(page, '#process').toContain('replica-2')
    await textOf(page, '#many-processes').toContain('2 processes have answered')
    expect(await page.locator(part('line')).getAttribute('d')).toBe('')
    await page.unrouteAll({ behavior: 'ignoreErrors' })
  })

  it('keeps the focus and a selection while figures change and caches come', async () => {
    const cache = cacheWith('users', ['user:1'])
    cache.get('user:1')
    const { page } = await open()
    await keysOn(page).toEqual(['user:1'])
    await page.getByRole('button', { name: 'users' }).focus()
    await page.locator(part('lookups')).evaluate((text) => getSelection().selectAllChildren(text))
    cache.get('user:2')
    cacheWith('accounts')
    await pollNow(page)
    await textOf(page, `${part('name')}, ${part('rate')}`).toBe('accounts – users 50.0%')
    expect(await page.evaluate(() => [document.activeElement.textContent, String(getSelection())])).toEqual([
      'users',
      '1 of 1',
    ])
    await page.evaluate(() => getSelection().removeAllRanges())
    await pollNow(page)
    await textOf(page, part('lookups')).toContain('1 of 2')
  })
})
