import { describe, expect, it } from 'vitest'
import { noChromium } from '../support/chromium.js'
import { cacheWith, keysOn, open, pollNow, serve, textOf, useBrowser, visit } from './harness.js'

async function giveToken(page, token) {
  await page.getByLabel('Admin token').fill(token)
  await page.keyboard.press('Enter')
}

describe.skipIf(noChromium)('the states of the page', () => {
  useBrowser()

  it('says that there are no caches, until the first comes with its keys', async () => {
    const { page } = await open()
    await textOf(page, '.empty strong').toBe('No caches yet No keys yet')
    cacheWith('users', ['user:1'])
    await keysOn(page).toEqual(['user:1'])
    await textOf(page, '.empty').toBe('')
  })

  it('keeps the last figures while disconnected, and comes back by itself', async () => {
    cacheWith('users')
    const { page, app, origin } = await open()
    await textOf(page, '#connection').toBe('Live')
    await app.close()
    await textOf(page, '#problem').toMatch(/^Disconnected\..*The figures below are from/)
    await textOf(page, '#cache-rows th').toBe('users')
    await serve({}, { port: Number(new URL(origin).port) })
    await textOf(page, '#connection').toBe('Live')
    await textOf(page, '#problem').toBe('')
  })

  it.each([
    [
      'an error',
      (reply) => reply.code(500).send(new Error('The session store is down')),
      'session store is down',
    ],
    ["a proxy's error page", (reply) => reply.code(502).send('<h1>Bad Gateway</h1>'), 'HTTP 502'],
    ['a login page', (reply) => reply.send('<h1>Log in</h1>'), 'did not come from the admin routes'],
  ])('explains %s in place of the figures', async (_name, answer, expected) => {
    const before = (app) =>
      app.addHook('onRequest', async (request, reply) =>
        request.url === '/_cache' ? answer(reply) : undefined,
      )
    const { page } = await visit((await serve({}, { before })).url)
    await textOf(page, '#problem').toContain(expected)
    await textOf(page, '#connection').toBe('Error')
  })

  it('shows why it was refused, and asks again when told to', async () => {
    let admitted = true
    const { page } = await open({ admin: { authorize: () => admitted } })
    await textOf(page, '#connection').toBe('Live')
    admitted = false
    await pollNow(page)
    await textOf(page, '#problem').toContain('Access refused. admin.authorize did not admit')
    admitted = true
    await page.getByRole('button', { name: 'Try again' }).click()
    await textOf(page, '#connection').toBe('Live')
  })

  it('asks for the token, and puts it in no URL and no storage', async () => {
    cacheWith('users', ['user:1'])
    const { page, requests } = await open({ admin: { token: 'open-sesame' } })
    await textOf(page, '#connection').toBe('Locked')
    await textOf(page, '#dashboard, #token-error').toBe('')
    await giveToken(page, ' open-sesame ')
    await keysOn(page).toEqual(['user:1'])
    await textOf(page, '#sign-in').toBe('')
    const stored = await page.evaluate(() => JSON.stringify([localStorage, sessionStorage, document.cookie]))
    expect([...requests, page.url(), stored, await page.content()].join()).not.toContain('sesame')
  })

  it('says that a token is wrong or cannot be sent, and takes another', async () => {
    const { page } = await open({ admin: { token: 'open-sesame' } })
    await giveToken(page, 'open-barley')
    await textOf(page, '#token-error').toContain('did not accept')
    await giveToken(page, '“open-sesame”')
    await textOf(page, '#token-error').toContain('cannot carry')
    await giveToken(page, 'open-sesame')
    await textOf(page, '#connection').toBe('Live')
  })

  it('does not poll while paused', async () => {
    const cache = cacheWith('users', ['user:1'])
    const { page, requests } = await open()
    await page.clock.install()
    await page.reload()
    await keysOn(page).toEqual(['user:1'])
    await page.getByRole('button', { name: 'Pause' }).click()
    await textOf(page, '#connection').toBe('Paused')
    const asked = requests.length
    cache.set('user:2', 2)
    await pollNow(page)
    await page.clock.runFor(10_000)
    await textOf(page, '#total-entries').toBe('1')
    expect(requests).toHaveLength(asked)
    await page.getByRole('button', { name: 'Resume' }).click()
    await textOf(page, '#total-entries').toBe('2')
  })
})
