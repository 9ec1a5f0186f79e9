import { AsyncLocalStorage } from 'node:async_hooks'
import { describe, expect, it, onTestFinished } from 'vitest'
import { registry } from '../../src/cache/process/registry.js'
import { cacheOf, inTransaction, memoize, verified } from '../../src/index.js'
import { noChromium } from '../support/chromium.js'
import {
  cacheWith,
  keysOn,
  numbered,
  open,
  pollNow,
  previewDelete,
  search,
  serve,
  textOf,
  useBrowser,
  visit,
} from './harness.js'

const tenant = new AsyncLocalStorage()
const partition = () => tenant.getStore()

/** A memoized function that leaves the registry with the test. Its keys start with its name. */
function named(name, body, options = {}) {
  const call = memoize(body, { name, prefix: name, ...options })
  onTestFinished(async () => {
    await cacheOf(call).clear()
    registry.groups.delete(name)
  })
  return call
}

describe.skipIf(noChromium)('the page', () => {
  useBrowser()

  it('shows nothing of partitions, dependencies or checks where there are none', async () => {
    cacheWith('users', ['user:1'])
    const { page } = await open()
    await keysOn(page).toEqual(['user:1'])
    await textOf(page, 'main').not.toMatch(/partition|depends|check|mismatch|bypass/i)
  })

  it("shows partitions, deletes one tenant's row, and narrows to a tenant", async () => {
    const user = named('user', async (id) => id, { partition })
    for (const name of ['acme', 'globex']) for (const id of [1, 2]) await tenant.run(name, user, id)
    const { page } = await open()
    await textOf(page, '#key-table .partition').toBe('Partition acme acme globex globex')

    await page.getByRole('button', { name: 'Delete user:1 of acme' }).click()
    await textOf(page, '#delete-selector').toContain('in user, for partition acme')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await page.getByRole('button', { name: 'Close' }).click()
    await textOf(page, '#key-rows .partition').toBe('acme globex globex')

    await page.getByRole('button', { name: 'globex', exact: true }).first().click()
    await textOf(page, '#key-rows .partition').toBe('globex globex')
    await page.getByRole('button', { name: 'Delete matches…' }).click()
    await page.getByRole('button', { name: 'Delete 2 entries' }).click()
    await page.getByRole('button', { name: 'Close' }).click()
    await page.getByLabel('In partition').clear()
    await search(page, '')
    await textOf(page, '#key-rows .partition').toBe('acme')
  })

  it('shows what an entry depends on, and previews what goes with a delete', async () => {
    const { url } = await serve({ trackDependencies: true })
    const user = named('user', async (id) => id)
    const team = named('team', (_id) => Promise.all(numbered('', 12).map((id) => user(id))))
    await team('red')
    const { page } = await visit(url)
    await textOf(page, '[data-part="depends"]').toBe('depends on user:0, user:1, user:2 and 9 more')
    await page.getByRole('button', { name: '9 more' }).click()
    await textOf(page, '[data-part="depends"]').toMatch(/user:10, user:11$/)

    await previewDelete(page, 'user:*')
    await textOf(page, '#delete-title').toBe('Delete 13 entries?')
    await textOf(page, '#delete-sample').toMatch(
      /user:6 user Built from a match, so deleted too team:red team and 5 more in all$/,
    )
    await page.getByRole('button', { name: 'Cancel' }).click()
    await previewDelete(page, '*:1')
    await textOf(page, '#delete-sample').toBe('user:1 user Built from a match, so deleted too team:red team')
    await page.getByRole('button', { name: 'Delete 2 entries' }).click()
    await textOf(page, '#delete-title').toContain('Deleted 2 entries')
  })

  it("shows a cache's bypassed calls, its checks and its mismatches", async () => {
    const row = { price: 'a private value' }
    const product = named('product', async (_id) => ({ ...row }), { verify: 1 })
    for (const _ of [1, 2]) await product(7)
    await inTransaction(() => product(7))
    await verified()
    const { page } = await open()
    await textOf(page, '#cache-rows th').toBe('product 1 bypassed · 1 check, no mismatch')
    await textOf(page, '#mismatches').toBe('')

    row.price = 'another private value'
    await product(7)
    await verified()
    await pollNow(page)
    await textOf(page, '#cache-rows th').toContain('2 checks, 1 mismatch Wrong values')
    await textOf(page, '#mismatch-rows').toMatch(/^product:7 product price \d/)
    expect(await page.content()).not.toContain('private value')
  })

  it('says which size a cache that is too small needs', async () => {
    const lookup = named('lookup', (id) => id, { maxSize: 100 })
    for (let call = 0; call < 6000; call++) lookup(call % 300)
    const { page } = await open()
    await textOf(page, '[data-part="advice"]').toMatch(/^With maxSize 400 it would hit 9\d%, not 0%\.$/)
  })

  it.each([320, 1000])(
    'fits a width of %i pixels, with long partitions, dependencies and paths',
    async (width) => {
      const { url } = await serve({ trackDependencies: true, partition: () => 'p'.repeat(150), verify: 1 })
      let runs = 0
      const inner = named(`inner${width}`, async (_id) => ({ ['f'.repeat(150)]: ++runs }))
      const outer = named('outer', (id) => inner(id))
      for (const _ of [1, 2]) await inner('m'.repeat(200))
      await verified()
      await outer('k'.repeat(200))
      const { page } = await visit(url, { viewport: { width, height: 700 } })
      await textOf(page, '#mismatch-rows').toContain('fff')
      await page.getByRole('button', { name: 'Delete inner' }).click()
      await textOf(page, '#delete-title').toBe('Delete 2 entries?')
      const boxes = page.locator('html, dialog, section, aside')
      expect(
        await boxes.evaluateAll((all) => all.filter((box) => box.scrollWidth > box.clientWidth).length),
      ).toBe(0)
    },
  )
})
