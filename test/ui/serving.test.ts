import { gzipSync } from 'node:zlib'
import helmet from '@fastify/helmet'
import { describe, expect, it } from 'vitest'
import { noChromium } from '../support/chromium.js'
import { cacheWith, keysOn, open, previewDelete, serve, textOf, useBrowser, visit } from './harness.js'

describe('the shell', () => {
  it('holds no data, and is small', async () => {
    const { app } = await serve({ admin: { token: 'open-sesame-4711' } })
    const before = await app.inject('/_cache/ui')
    cacheWith('invoices', ['invoice:1'])
    const after = await app.inject('/_cache/ui')
    expect(after.statusCode).toBe(200)
    expect(after.body).toBe(before.body)
    expect(after.body).not.toContain('open-sesame')
    expect(gzipSync(after.body).length).toBeLessThan(16 * 1024)
  })

  it('allows only its own script and styles, and no framing', async () => {
    const { app } = await serve()
    const policy = (await app.inject('/_cache/ui')).headers['content-security-policy']
    expect(policy).toMatch(/default-src 'none'; script-src 'sha256-[^']+'; style-src 'sha256-[^']+';/)
    expect(policy).toContain("frame-ancestors 'none'")
    expect(policy).not.toMatch(/unsafe|\*|http/)
  })
})

describe.skipIf(noChromium)('in an app', () => {
  useBrowser()

  it('asks for nothing but the admin routes', async () => {
    cacheWith('users', ['user:1'])
    const { page, requests, origin } = await open()
    await keysOn(page).toEqual(['user:1'])
    expect(requests.filter((request) => !request.startsWith(`GET ${origin}/_cache`))).toEqual([])
  })

  it.each([
    ['a route prefix', { prefix: '/ops/v1' }, '/ops/v1/_cache/ui'],
    ['another admin path', { admin: { path: '/ui/caches' } }, '/ui/caches/ui?from=alert#top'],
    ['a final slash', {}, '/_cache/ui/'],
    ['the root', { admin: { path: '/' } }, '/ui'],
  ])('works under %s', async (_name, options, path) => {
    const cache = cacheWith('users', ['user:1'])
    const { origin } = await serve(options)
    const { page } = await visit(origin + path)
    await keysOn(page).toEqual(['user:1'])
    await previewDelete(page, 'user:*')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await textOf(page, '#delete-title').toContain('Deleted 1 entry')
    expect(cache.size()).toBe(0)
  })

  it("works beside @fastify/helmet, and leaves the app's policy to the app", async () => {
    cacheWith('users', ['user:1'])
    const { url, app } = await serve({}, { before: (app) => app.register(helmet) })
    const { page, response } = await visit(url)
    await previewDelete(page, 'user:*')
    await page.getByRole('button', { name: 'Delete 1 entry' }).click()
    await textOf(page, '#delete-title').toContain('Deleted 1 entry')
    expect(response.headers()['content-security-policy']).toContain("default-src 'none'")
    expect((await app.inject('/other')).headers['content-security-policy']).toContain("default-src 'self'")
  })

  it('shows markup in a name, a key and a tag as text', async () => {
    const markup = '<img src=x><b>&amp;</b>'
    cacheWith(`cache${markup}`).set(`key${markup}`, 1, { tags: [`tag${markup}`] })
    const { page } = await open()
    await textOf(page, '#cache-rows th').toBe(`cache${markup}`)
    await textOf(page, '#key-rows').toContain(`key${markup} cache${markup} tag${markup}`)
    await page.getByRole('button', { name: 'Delete key' }).click()
    await textOf(page, '#delete-sample').toBe(`key${markup} cache${markup}`)
    expect(await page.locator('img').count()).toBe(0)
  })

  it('follows the light or dark scheme', async () => {
    const { page } = await open({}, { colorScheme: 'light' })
    const brightness = () =>
      page.evaluate(() => Number(getComputedStyle(document.body).backgroundColor.match(/\d+/)[0]))
    expect(await brightness()).toBeGreaterThan(200)
    await page.emulateMedia({ colorScheme: 'dark' })
    expect(await brightness()).toBeLessThan(50)
  })

  it.each([320, 720, 1000])('fits a width of %i pixels, with long names and keys', async (width) => {
    cacheWith('N'.repeat(120)).set('k'.repeat(400), 1, { tags: ['t'.repeat(150)] })
    const { page } = await open({}, { viewport: { width, height: 700 } })
    await page.getByRole('button', { name: 'Delete kkk' }).click()
    await textOf(page, '#delete-title').toBe('Delete 1 entry?')
    const overflow = await page.evaluate(() =>
      [...document.querySelectorAll('html, dialog, section')].map((box) => box.scrollWidth - box.clientWidth),
    )
    expect(overflow).toEqual([0, 0, 0, 0])
  })
})
