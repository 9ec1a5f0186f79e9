import Fastify from 'fastify'
import type { Browser, Page } from 'playwright-core'
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest'
import { registry } from '../../src/cache/process/registry.js'
import { MemoryCache, memoPlugin } from '../../src/index.js'
import { launchChromium } from '../support/chromium.js'

const PATIENCE = 15_000
let browser: Browser

/** Gives the tests of a suite one browser. */
export function useBrowser() {
  beforeAll(async () => {
    browser = await launchChromium()
  })
  afterAll(() => browser?.close())
}

/** A named cache that holds `keys`, and leaves the registry with the test. */
export function cacheWith(name: string, keys: string[] = [], options = {}) {
  const cache = new MemoryCache({ name, ...options })
  for (const key of keys) cache.set(key, 'a private value')
  onTestFinished(() => {
    cache.clear()
    registry.groups.delete(name)
  })
  return cache
}

/** Starts an app on a free port. `before` runs ahead of the plugin. */
export async function serve(options = {}, { before = (_app) => {}, port = 0 } = {}) {
  const app = Fastify({ forceCloseConnections: true })
  onTestFinished(() => app.close())
  await before(app)
  await app.register(memoPlugin, { metrics: false, ...options })
  const origin = await app.listen({ host: '127.0.0.1', port })
  return { app, origin, url: `${origin}/_cache/ui` }
}

/** Opens the page. The test fails if its script throws or its security policy blocks anything. */
export async function visit(url: string, options = {}) {
  const context = await browser.newContext(options)
  const page = await context.newPage()
  page.setDefaultTimeout(PATIENCE)
  const faults: string[] = []
  const requests: string[] = []
  page.on('pageerror', (error) => faults.push(error.message))
  page.on(
    'console',
    (message) => /Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
  )
  page.on('request', (request) => requests.push(`${request.method()} ${request.url()}`))
  onTestFinished(async () => {
    await context.close()
    expect(faults).toEqual([])
  })
  const response = await page.goto(url)
  return { page, requests, response }
}

/** Serves an app and opens its page. */
export async function open(options = {}, browserOptions = {}) {
  const served = await serve(options)
  return { ...served, ...(await visit(served.url, browserOptions)) }
}

export function eventually(read: () => unknown) {
  return expect.poll(read, { timeout: PATIENCE })
}

/** The visible text of the elements that match, on one line. */
export function textOf(page: Page, selector: string) {
  return eventually(async () => {
    const texts = await page.locator(selector).filter({ visible: true }).allInnerTexts()
    return texts.join(' ').replace(/\s+/g, ' ').trim()
  })
}

export function keysOn(page: Page) {
  return eventually(() => page.locator('#key-rows code').allTextContents())
}

/** Has the page poll at once, as it does when its tab comes back. */
export async function pollNow(page: Page) {
  await page.evaluate(() => document.dispatchEvent(new Event('visibilitychange')))
}

export async function search(page: Page, text: string) {
  await page.getByLabel('Search for').fill(text)
  await page.getByLabel('Search for').press('Enter')
}

export async function previewDelete(page: Page, text: string) {
  await page.getByLabel('Search for').fill(text)
  await page.getByRole('button', { name: 'Delete matches…' }).click()
}

export function numbered(prefix: string, count: number) {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}`)
}
