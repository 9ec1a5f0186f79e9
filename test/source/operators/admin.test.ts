import swagger from '@fastify/swagger'
import { describe, expect, it } from 'vitest'
import { invalidate, memoize, memoPlugin } from '../../../src/index.js'
import { removeSql, setupSql } from '../../../src/postgres/index.js'
import { newApp, sample, startApp } from '../../plugin/start-app.js'
import { attachedFake } from '../core/fake-source.js'
import { connect, noPostgres, until, urlWith, useDatabases } from '../support/database.js'
import { BLOG, blogOn } from './blog.js'

const sourceOf = async (app) => (await app.inject('/_cache')).json().sources[0]
const metricsOf = async (app) => (await app.inject('/metrics')).body

it('adds no field and no series while no source is attached', async () => {
  const { app } = await startApp()
  expect((await app.inject('/_cache')).json()).not.toHaveProperty('sources')
  expect(await metricsOf(app)).not.toMatch(/^memo_source_/m)
})

describe('deletes by table', () => {
  async function start(name) {
    const source = await attachedFake()
    source.status = () => ({ name: source.name, following: true, checks: 0, failedChecks: 0, changes: 0 })
    const read = memoize((...rows) => Promise.all(rows.map((row) => source.query(row))), {
      name,
      maxSize: 5000,
    })
    const { app } = await startApp()
    return { source, read, app, deletes: async () => (await sourceOf(app)).caches[name]?.deletes }
  }

  it('counts an entry once for each table that outdated it, in a large cache too', async () => {
    const { source, read, deletes } = await start('large')
    for (let id = 0; id < 3000; id++) await read(`posts/${id}`, 'users/1', 'tags/1')
    source.write('posts/7', 'new')
    source.write('users/1', 'new')
    source.write('tags/2', 'new')
    await source.check()
    await expect.poll(deletes, { timeout: 20_000 }).toEqual([
      { table: 'users', entries: 3000 },
      { table: 'posts', entries: 1 },
    ])
  })

  it("blames no table for a user's delete, or for a source that starts over", async () => {
    const { source, read, deletes } = await start('blameless')
    await read('posts/1')
    expect(await invalidate({ cache: 'blameless' })).toEqual({ deleted: 1 })
    await read('posts/1')
    source.host.dropAll()
    expect(await deletes()).toBeUndefined()
  })

  it('names 50 tables of a cache, and lists ten', async () => {
    const { source, read, app, deletes } = await start('tenants')
    for (let tenant = 0; tenant < 60; tenant++) {
      await read(`tenant${tenant}/1`)
      source.write(`tenant${tenant}/1`, 'new')
    }
    await source.check()
    await expect.poll(async () => (await deletes())[0]).toEqual({ table: '(other)', entries: 10 })
    expect(await deletes()).toHaveLength(10)
    expect((await metricsOf(app)).match(/^memo_source_deletes_total/gm)).toHaveLength(51)
  })
})

describe.skipIf(noPostgres)('with a PostgreSQL source', () => {
  const createDatabase = useDatabases()

  async function start() {
    const database = await createDatabase(BLOG)
    const blog = blogOn(database)
    return { database, ...blog, ...(await startApp({ source: blog.source })) }
  }

  it('shows the state, and which tables delete most from a cache', async () => {
    const { database, app, article } = await start()
    for (const slug of ['one', 'two', 'three']) await article(slug)
    await database.psql(
      "update users set name = 'Eve' where id = 1; update articles set title = '' where id = 3",
    )
    await article('one')

    const deletes = [
      { table: 'public.users', entries: 2 },
      { table: 'public.articles', entries: 1 },
    ]
    expect(await sourceOf(app)).toEqual({
      name: 'blog',
      following: true,
      checks: expect.any(Number),
      failedChecks: 0,
      changes: 2,
      caches: { article: expect.objectContaining({ deletes }) },
    })
    const text = await metricsOf(app)
    expect(sample(text, 'memo_source_following{source="blog"}')).toBe(1)
    expect(sample(text, 'memo_source_changes_total{source="blog"}')).toBe(2)
    expect(sample(text, 'memo_source_checks_total{source="blog",outcome="success"}')).toBeGreaterThan(1)
    expect(
      sample(text, 'memo_source_deletes_total{source="blog",cache="article",table="public.users"}'),
    ).toBe(2)
  })

  it('says which queries cost hits and why, and what an entry has read, with no value', async () => {
    const { database, app, byTitle, totals, cachedQuery } = await start()
    const other = await connect(urlWith(database.adminUrl, { pathname: 'postgres' }))
    const elsewhere = cachedQuery('elsewhere', () => 'select 1', other)
    for (const call of [byTitle, totals, totals, elsewhere]) await call()

    const { caches } = await sourceOf(app)
    expect(caches.byTitle.queries).toEqual([
      {
        statement: 'select id from articles where title = ?',
        wholeTables: [
          { table: 'public.articles', reason: expect.stringContaining('title is no key column') },
        ],
        count: 1,
      },
    ])
    expect(caches.totals.queries).toMatchObject([
      { refusal: expect.stringContaining('materialized view'), count: 2 },
    ])
    expect(caches.elsewhere.queries).toMatchObject([
      { refusal: expect.stringContaining('/postgres, and only') },
    ])
    const { keys } = (await app.inject('/_cache/keys?cache=byTitle')).json()
    expect(keys[0].reads).toContainEqual({ source: 'blog', read: 'public.articles (id, title) by id' })
    expect(JSON.stringify([caches, keys]) + (await metricsOf(app))).not.toContain('secret')
  })

  it('gives the cause while it cannot check, and blames no query for that', async () => {
    const { database, app, article, byTitle } = await start()
    await article('one')
    await database.psql(removeSql())
    await article('one')
    await byTitle()
    const failing = await sourceOf(app)
    expect(failing).toMatchObject({ following: false, problem: expect.stringContaining('postgres setup') })
    expect(
      Object.values(failing.caches).flatMap(({ queries }) => queries.filter((each) => each.refusal)),
    ).toEqual([])
    expect(sample(await metricsOf(app), 'memo_source_following{source="blog"}')).toBe(0)

    // With no call in between, as in an idle process.
    await database.psql(setupSql())
    await until(async () => (await sourceOf(app)).following)
    expect(await sourceOf(app)).not.toHaveProperty('problem')
  })

  it('answers as its schema says', async () => {
    const database = await createDatabase(BLOG)
    const { source, byTitle, totals } = blogOn(database)
    const { app } = newApp()
    await app.register(swagger, { openapi: {} })
    await app.register(memoPlugin, { source, metrics: false })
    await Promise.all([byTitle(), totals()])
    await database.psql('delete from articles')
    await byTitle()

    const report = await sourceOf(app)
    const { schema } = app.swagger().paths['/_cache'].get.responses[200].content['application/json']
    // A serializer leaves out what the schema does not name, and throws at what it lacks.
    const { app: echo } = newApp()
    echo.get('/', { schema: { response: { 200: schema.properties.sources.items } } }, () => report)
    expect(report.caches.byTitle.deletes).toHaveLength(1)
    expect((await echo.inject('/')).json()).toEqual(report)
  })
})
