import { describe, expect, it } from 'vitest'
import { noChromium } from '../support/chromium.js'
import { cacheWith, eventually, keysOn, numbered, open, search, textOf, useBrowser } from './harness.js'

describe.skipIf(noChromium)('browsing keys', () => {
  useBrowser()

  it('shows time left and tags, and no value', async () => {
    const cache = cacheWith('users', ['lasting'], { ttl: 0 })
    cache.set('brief', 'a private value', { ttl: '150m', tags: ['team:7'] })
    const { page } = await open()
    await textOf(page, '#key-rows').toMatch(
      /^lasting users no limit Delete… brief users team:7 2 h (29|30) min/,
    )
    expect(await page.content()).not.toContain('a private value')
  })

  it('counts the time left down', async () => {
    cacheWith('users', ['user:1'], { ttl: '1h' })
    const { page } = await open()
    await page.clock.install()
    await page.reload()
    await keysOn(page).toEqual(['user:1'])
    await page.clock.fastForward('01:00:01')
    await textOf(page, '[data-part="left"]').toBe('expired')
  })

  it('searches by pattern, and explains a search that finds nothing', async () => {
    cacheWith('users', ['user:1', 'old:user:1', 'user:a+b&c=#%'])
    const { page } = await open()
    await search(page, 'user:*')
    await keysOn(page).toEqual(['user:1', 'user:a+b&c=#%'])
    await search(page, '*+b&c=#%')
    await keysOn(page).toEqual(['user:a+b&c=#%'])
    await search(page, 'user')
    await textOf(page, '#no-keys').toContain('No keys match A pattern matches the whole key')
  })

  it('narrows to a cache or a tag that is clicked', async () => {
    cacheWith('users', ['user:1']).set('user:2', 2, { tags: ['team:7'] })
    cacheWith('teams').set('team:7', 7, { tags: ['team:7'] })
    const { page } = await open()
    await page.getByRole('button', { name: 'users', exact: true }).click()
    await keysOn(page).toEqual(['user:1', 'user:2'])
    await page.getByRole('button', { name: 'team:7', exact: true }).click()
    await keysOn(page).toEqual(['user:2', 'team:7'])
  })

  it('goes on page by page', async () => {
    const keys = numbered('user:', 70)
    cacheWith('users', keys)
    const { page } = await open()
    await keysOn(page).toEqual(keys.slice(0, 50))
    await page.getByRole('button', { name: 'Show more' }).click()
    await keysOn(page).toEqual(keys)
    await textOf(page, '#more-keys').toBe('')
  })

  it('drops the late answer to an earlier search', async () => {
    cacheWith('users', ['early', 'late'])
    const { page } = await open()
    await keysOn(page).toHaveLength(2)
    const held = []
    await page.route(/pattern=early/, (route) => held.push(route))
    await search(page, 'early')
    await search(page, 'late')
    await keysOn(page).toEqual(['late'])
    await eventually(() => held).toHaveLength(1)
    await Promise.all([
      page.waitForEvent('requestfinished', (r) => r.url().includes('early')),
      held[0].continue(),
    ])
    await page.waitForResponse('**/_cache')
    await keysOn(page).toEqual(['late'])
  })

  it('shows why a search was refused, in place of the old keys', async () => {
    cacheWith('users', ['user:1'])
    const { page } = await open()
    await keysOn(page).toHaveLength(1)
    await search(page, 'x'.repeat(1100))
    await textOf(page, '#key-error').toContain('longer than 1024 characters')
    await keysOn(page).toEqual([])
  })
})
