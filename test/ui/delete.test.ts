import { describe, expect, it } from 'vitest'
import { noChromium } from '../support/chromium.js'
import {
  cacheWith,
  eventually,
  keysOn,
  numbered,
  open,
  previewDelete,
  textOf,
  useBrowser,
} from './harness.js'

const deletesIn = (requests) => requests.filter((request) => request.startsWith('DELETE'))
const realDelete = (url) => url.pathname === '/_cache' && url.search !== '' && !url.search.includes('dryRun')

describe.skipIf(noChromium)('deleting', () => {
  useBrowser()

  it('shows the matches, waits for a yes, sends the same selector and shows the result', async () => {
    const cache = cacheWith('users', [...numbered('user:', 12), 'team:1'])
    const { page, requests, origin } = await open()
    await previewDelete(page, 'user:*')
    await textOf(page, '#delete-title').toBe('Delete 12 entries?')
    await textOf(page, '#delete-sample').toMatch(/^user:0 users .* and 4 more$/)
    expect(cache.size()).toBe(13)

    await page.getByRole('button', { name: 'Delete 12 entries' }).dblclick()
    await textOf(page, '#delete-title').toBe('Deleted 12 entries in this process')
    expect([...cache.keys()]).toEqual(['team:1'])
    const sent = `DELETE ${origin}/_cache?pattern=user%3A*`
    expect(deletesIn(requests)).toEqual([`${sent}&dryRun=true`, sent])
    await keysOn(page).toEqual([])
  })

  it("shows the server's hint when nothing matches, and not for the next delete", async () => {
    cacheWith('users', ['user:1'])
    const { page } = await open()
    await previewDelete(page, 'user:?')
    await textOf(page, '#delete-hint').toContain('"user:?" has a ?, which stands for itself')
    await page.getByRole('button', { name: 'Delete anyway' }).click()
    await textOf(page, '#delete-title, #delete-hint').toMatch(/^Deleted 0 entries.*stands for itself/)
    await page.getByRole('button', { name: 'Close' }).click()
    await previewDelete(page, 'user:*')
    await textOf(page, '#delete-title, #delete-hint').toBe('Delete 1 entry?')
  })

  it('forgets a delete that was cancelled', async () => {
    const cache = cacheWith('users', ['a', 'b', 'c'])
    const { page } = await open()
    await previewDelete(page, '*')
    await textOf(page, '#delete-title').toBe('Delete 3 entries?')
    await page.getByRole('button', { name: 'Cancel' }).click()
    await previewDelete(page, 'b')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await textOf(page, '#delete-title').toContain('Deleted 1 entry')
    expect([...cache.keys()].sort()).toEqual(['a', 'c'])
  })

  it('takes only that entry for a key that holds *, and only from its cache', async () => {
    const users = cacheWith('users', ['user:*', 'user:1'])
    const others = cacheWith('others', ['user:*'])
    const { page } = await open()
    await page.getByRole('button', { name: 'Delete user:*' }).first().click()
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await textOf(page, '#delete-title').toContain('Deleted 1 entry')
    expect([[...users.keys()], [...others.keys()]]).toEqual([['user:1'], ['user:*']])
  })

  it.each([' padded ', 'two\nlines', 'a+b&cache=x#🙂'])('deletes the key %j from its row', async (key) => {
    const cache = cacheWith('users', [key, 'padded'])
    const { page } = await open()
    await page.locator('[data-part="delete"]').first().click()
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await eventually(() => [...cache.keys()]).toEqual(['padded'])
  })

  it('deletes nothing for the empty key, which the route refuses', async () => {
    const cache = cacheWith('users', ['', 'user:1'])
    const { page } = await open()
    await page.locator('[data-part="delete"]').first().click()
    await textOf(page, 'dialog').toMatch(/key is empty.*Nothing was deleted\. Close$/)
    expect(cache.size()).toBe(2)
  })

  it('clears a chosen cache, but takes an empty form for a mistake', async () => {
    const users = cacheWith('users', ['user:1', 'user:2'])
    const teams = cacheWith('teams', ['team:1'])
    const { page, requests } = await open()
    await keysOn(page).toHaveLength(3)
    await previewDelete(page, '')
    await textOf(page, '#key-error').toContain('Type what to delete')
    expect(deletesIn(requests)).toEqual([])
    await page.getByLabel('In cache').selectOption('users')
    await previewDelete(page, '')
    await textOf(page, '#delete-selector').toBe('Every entry in users')
    await page.getByRole('button', { name: 'Delete 2 entries' }).click()
    await eventually(() => [users.size(), teams.size()]).toEqual([0, 1])
  })

  it('can be done by keyboard alone, and Enter alone only cancels', async () => {
    const cache = cacheWith('users', ['user:1', 'team:1'])
    const { page } = await open()
    const press = async (...keys) => {
      for (const key of keys) await page.keyboard.press(key)
    }
    await keysOn(page).toHaveLength(2)
    await press('/')
    await page.keyboard.type('user:*')
    await press('Tab', 'Tab', 'Tab', 'Enter')
    await textOf(page, '#delete-title').toBe('Delete 1 entry?')
    await press('Enter')
    await textOf(page, 'dialog').toBe('')
    expect(cache.size()).toBe(2)
    await press('Enter')
    await textOf(page, '#delete-title').toBe('Delete 1 entry?')
    await press('Tab', 'Enter')
    await textOf(page, '#delete-title').toContain('Deleted 1 entry')
    await press('Escape')
    await textOf(page, ':focus').toBe('Delete matches…')
    expect([...cache.keys()]).toEqual(['team:1'])
  })

  it('puts the focus in the search field once the row that had it is gone', async () => {
    cacheWith('users', ['user:1'])
    const { page } = await open()
    await page.getByRole('button', { name: 'Delete user:1' }).click()
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await keysOn(page).toEqual([])
    await page.getByRole('button', { name: 'Close' }).click()
    await eventually(() => page.evaluate(() => document.activeElement.id)).toBe('search-text')
  })

  it('stays for the answer, and claims nothing when that is lost', async () => {
    cacheWith('users', ['user:1'])
    const { page } = await open()
    const held = []
    await page.route(realDelete, (route) => held.push(route))
    await previewDelete(page, 'user:*')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await eventually(() => held).toHaveLength(1)
    await page.keyboard.press('Escape')
    await textOf(page, '#delete-title').toBe('Deleting…')
    await held[0].abort()
    await textOf(page, '#delete-title').toBe('The delete may not have happened')
  })
})
