import { describe, expect, it } from 'vitest'
import { removeSql, setupSql } from '../../src/postgres/index.js'
import { BLOG, blogOn } from '../source/operators/blog.js'
import { noPostgres, useDatabases } from '../source/support/database.js'
import { noChromium } from '../support/chromium.js'
import { cacheWith, keysOn, open, pollNow, serve, textOf, useBrowser, visit } from './harness.js'

const rowOf = (cache) => `#sources tr:has(th:text-is("${cache}"))`

describe.skipIf(noChromium || noPostgres)('the page', () => {
  useBrowser()
  const createDatabase = useDatabases()

  async function start() {
    const database = await createDatabase(BLOG)
    const blog = blogOn(database)
    return { database, ...blog, ...(await serve({ source: blog.source })) }
  }

  it('shows nothing of sources while none is attached', async () => {
    cacheWith('users', ['user:1'])
    const { page } = await open()
    await keysOn(page).toEqual(['user:1'])
    await textOf(page, 'main').not.toMatch(/source|reads|follow/i)
  })

  it('shows what deletes from a cache, which queries cost hits, and what an entry has read', async () => {
    const { database, url, article, byTitle, totals } = await start()
    for (const call of [() => article('one'), () => article('two'), byTitle, totals]) await call()
    await database.psql("update users set name = 'Eve' where id = 1")
    await article('one')
    const { page } = await visit(url)

    await textOf(page, '#sources .heading').toMatch(/^Source blog \d+ checks · 1 change Following$/)
    await textOf(page, `${rowOf('article')} .deletes`).toBe('public.users 2')
    await textOf(page, '#cache-rows .finding').toMatch(/^Not stored/)
    await page.getByText('1 query cannot be followed').click()
    await textOf(page, `${rowOf('totals')} li`).toMatch(
      /^select \* from totals it reads .* materialized view/,
    )
    await page.locator(rowOf('byTitle')).getByText('1 query depends on a whole table').click()
    await textOf(page, `${rowOf('byTitle')} li`).toMatch(
      /title = \? Any row of public.articles matters \(title is no key column/,
    )

    // What was opened stays open through a poll.
    await totals()
    await pollNow(page)
    await textOf(page, `${rowOf('totals')} li`).toContain('Ran 2 times')

    await page.getByText('reads public.articles, public.users').click()
    await textOf(page, '.reads[open]').toMatch(/public.articles \(.*title.*\) by slug/)
    await textOf(page, 'main').not.toContain('secret')

    await page.setViewportSize({ width: 360, height: 700 })
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBe(360)
  })

  it('names the table that deletes more of a cache than it hits', async () => {
    const { database, url, cachedQuery } = await start()
    const everyName = cachedQuery('names', () => 'select name from users')
    for (let page = 0; page < 50; page++) await everyName(page)
    await database.psql("insert into users values (3, 'Eve')")
    await everyName(0)
    const { page } = await visit(url)
    await textOf(page, '#cache-rows .finding').toBe('Often deleted Mostly by changes of public.users.')
  })

  it('gives the cause and the remedy at the top, until the source can be checked again', async () => {
    const { database, url, article } = await start()
    await article('one')
    await database.psql(removeSql())
    await article('one')
    const { page } = await visit(url)
    await textOf(page, '#source-problems').toMatch(/^Nothing that reads blog is cached: .* postgres setup/)
    await textOf(page, '#sources .dot').toBe('Not following')

    await database.psql(setupSql())
    await article('one')
    await textOf(page, '#sources .dot').toBe('Following')
    await textOf(page, '#source-problems').toBe('')
  })
})
