// Queries inside transactions, which may see an old snapshot or writes that never commit.
import pg from 'pg'
import { beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest'
import { BLOG_ROWS, BLOG_TABLES, retitle } from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

describe.skipIf(noPostgres)('a load in a transaction', () => {
  const db = useFollowedDatabase()
  let client
  beforeAll(() => db.create(BLOG_TABLES))
  beforeEach(async () => {
    await db.write(BLOG_ROWS).then(db.settle)
    client = new pg.Client(db.url)
    await client.connect()
    return () => client.end()
  })

  const titleVia = async (via) => (await via.query('select title from posts where id = 1')).rows[0].title

  /** A cached function that queries through `client` until `leave` is called, and from then on through the pool. */
  function cachedTitle(before = async () => {}) {
    let via = client
    const title = db.cached(async () => {
      const mine = via
      if (mine === client) await before()
      return titleVia(mine)
    })
    return {
      title,
      leave: () => {
        via = db.pool
      },
    }
  }

  it.each([
    ['BEGIN', ['begin', retitle(1)]],
    ['one text', [`start transaction; ${retitle(1)}`]],
    ['a savepoint that was rolled back to', ['begin', retitle(1), 'savepoint s', 'rollback to s']],
    ['COMMIT AND CHAIN', ['begin', 'commit and chain', retitle(1)]],
    ['an error and a savepoint', ['begin', retitle(1), 'savepoint s', 'select 1 / 0', 'rollback to s']],
  ])('that began before it, with %s, is not stored', async (_, statements) => {
    const { title, leave } = cachedTitle()
    for (const sql of statements) await client.query(sql).catch(() => {})
    expect(await title()).toBe('one!')
    await client.query('rollback')
    leave()
    expect(await title()).toBe('one')
    expect(db.warnings).toEqual([])
  })

  it('that has an old snapshot is not stored', async () => {
    const { title, leave } = cachedTitle()
    await client.query('begin isolation level repeatable read; select 1')
    await db.write(retitle(1))
    await db.settle()
    expect(await title()).toBe('one')
    leave()
    expect(await title()).toBe('one!')
  })

  it('is not given to a caller that joined it', async () => {
    const { title, leave } = cachedTitle(() => client.query('select pg_sleep(0.05)'))
    await client.query(`begin; ${retitle(1)}`)
    const first = title()
    await client.query('select')
    leave()
    expect(await Promise.all([first, title()])).toEqual(['one!', 'one'])
  })

  it('that another began while it waited is not stored', async () => {
    let begin
    const begun = new Promise((resolve) => {
      begin = resolve
    })
    const { title, leave } = cachedTitle(() => begun)
    const first = title()
    await expect.poll(() => title.loads).toBe(1)
    begin(await client.query(`begin; ${retitle(1)}`))
    expect(await first).toBe('one!')
    leave()
    expect(await title()).toBe('one')
  })

  it('is stored once the transaction has ended, also by an error', async () => {
    await client.query('begin')
    await client.query('select 1 / 0').catch(() => {})
    await client.query('commit')
    await db.expectFollowed(() => titleVia(client), { keeps: [retitle(2)], changes: [retitle(1)] })
  })

  it('of its own is stored', () => {
    async function load() {
      await client.query('begin isolation level repeatable read read only')
      return titleVia(client).finally(() => client.query('commit'))
    }
    return db.expectFollowed(load, { keeps: [retitle(2)], changes: [retitle(1)] })
  })

  it.each([
    ['a query that has been seen before', 'title'],
    ['a query of a new shape', 'title, views, author_id'],
  ])('of its own is not stored if a commit comes between its snapshot and %s', async (_, columns) => {
    let snapshotTaken
    const applied = new Promise((resolve) => {
      snapshotTaken = resolve
    })
      .then(() => db.write(retitle(1)))
      .then(() => db.settle())
    const title = db.cached(async () => {
      await client.query('begin isolation level repeatable read; select 1')
      snapshotTaken()
      await applied
      const { rows } = await client.query(`select ${columns} from posts where id = 1`)
      await client.query('commit')
      return rows[0].title
    })
    await db.cached(() => titleVia(db.pool))()
    expect(await title()).toBe('one')
    expect(await title()).toBe('one!')
  })

  it("is not stored if it takes over another's snapshot", async () => {
    const exporter = await db.pool.connect()
    onTestFinished(() => exporter.query('rollback').finally(() => exporter.release()))
    await exporter.query('begin isolation level repeatable read')
    const [{ id }] = (await exporter.query('select pg_export_snapshot() id')).rows
    const sql = `begin isolation level repeatable read; set transaction snapshot '${id}'; table posts; commit`
    await db.expectRefused(() => client.query(sql).then(() => 'done'), 'SNAPSHOT')
  })
})
