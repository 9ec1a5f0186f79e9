// Queries that select rows by keys which they do not return, and which the source looks up.
import pg from 'pg'
import { beforeAll, beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest'
import { connect, until, useDatabases } from '../support/database.js'
import { startService } from '../support/service.js'
import { BLOG_ROWS, BLOG_TABLES, newComment, newPost, newUser, rename, retitle } from './support/blog.js'
import { noPostgres, useFollowedDatabase } from './support/followed.js'

const TABLES = `${BLOG_TABLES}; create table follows (follower int, followed int, primary key (follower, followed))`
const ROWS = `${BLOG_ROWS}; delete from follows; insert into follows values (4, 1), (4, 2), (3, 3)`
const FEED =
  'select title from posts where author_id in (select followed from follows where follower = 4) order by id'
const feedOf = (follower) => FEED.replace('4', follower)

/** By name: the query, the writes that keep its entry, and those that change its result. */
const QUERIES = {
  'a subquery after IN': [
    FEED,
    [newPost(6, 3), retitle(4), 'insert into follows values (3, 1)'],
    [
      newPost(7, 2),
      'insert into follows values (4, 9)',
      newPost(8, 9),
      'update posts set author_id = 1 where id = 4',
    ],
  ],
  'a join to a row that is found by its name': [
    "select title from posts p join users u on u.id = p.author_id where u.name = 'ann' order by p.id",
    [newPost(6, 2)],
    [newPost(7, 1), "update users set id = 9 where name = 'ann'", newPost(8, 9)],
  ],
  'a row that is not there yet': [
    "select count(*) from posts p join users u on u.id = p.author_id where u.name = 'user 9'",
    [newPost(6, 2), newPost(7, 9)],
    [newUser(9), newPost(8, 9)],
  ],
  'a key that has no row to join yet': [
    'select u.name from posts p join users u on u.id = p.author_id where p.id = 5',
    [newUser(8), rename(1)],
    [newUser(9)],
  ],
  'three hops': [
    `select c.body from follows f join posts p on p.author_id = f.followed join comments c on c.post_id = p.id
     join users u on u.id = c.author_id where f.follower = 4 order by c.id`,
    [newComment(5, 4), newUser(8), newPost(6, 3)],
    [newComment(6, 3), 'delete from users where id = 2', newUser(2)],
  ],
  'a list of inputs, with quotes in them': [
    {
      text: 'select count(*) from posts p join users u on u.id = p.author_id where u.name = any($1)',
      values: [['bob', 'o\'\\ $1 "é"', '', 'NULL', '\ud800']],
    },
    [newPost(6, 1)],
    [newPost(7, 2), `update users set name = $$o'\\ $1 "é"$$ where id = 3`, newPost(8, 3)],
  ],
  'a number that no column can hold': [feedOf('4 or follower = 99999999999999999999'), [], [newPost(6, 1)]],
  'inputs from the result': [
    `select p.id, (select count(*) from comments c join users u on u.id = c.author_id where c.post_id = p.id)
     from posts p order by score desc limit 2`,
    [newUser(8), 'delete from users where id = 4'],
    ['delete from users where id = 2'],
  ],
  'two new rows that join each other': [
    `select count(*) from posts p join comments c on c.author_id = p.author_id where p.id = 6 and c.id = 6`,
    [],
    [`${newPost(6, 7)}; ${newComment(6, 1, 7)}`],
  ],
  'NOT IN, which leaves all other rows': [FEED.replace(' in ', ' not in '), [], [newPost(6, 3)]],
}

describe.skipIf(noPostgres)('a lookup', () => {
  const db = useFollowedDatabase()
  beforeAll(() => db.create(TABLES))
  beforeEach(() => db.write(ROWS).then(db.settle))

  it.each(Object.entries(QUERIES))('narrows a query with %s', (_, [query, keeps, changes]) =>
    db.expectFollowed(() => db.rows(query), { keeps, changes }),
  )

  it('lets every change through for an input that leads to over 1,000 rows, and for no other', async () => {
    await db.write('insert into follows select 7, n from generate_series(100, 1200) n')
    await db.expectFollowed(() => db.rows(feedOf(7)), { changes: [newPost(6, 1200), newPost(7, 100)] })
    await db.expectFollowed(() => db.rows(FEED), { keeps: [newPost(8, 1200)] })
  })

  it('follows the inputs whose answers did not fit into one', async () => {
    await db.write(
      'insert into follows select f, 1000 * f + n from generate_series(10, 39) f, generate_series(1, 900) n',
    )
    const feed = db.cached((follower) => db.rows(feedOf(follower)))
    await db.settle()
    for (let follower = 10; follower < 40; follower++) await feed(follower)
    await db.write(`${newPost(6, 10_001)}; ${newPost(7, 39_001)}`)
    expect([await feed(10), await feed(39), await feed(11)]).toEqual([
      [{ title: 'new' }],
      [{ title: 'new' }],
      [],
    ])
    expect(feed.loads).toBe(32)
  })

  it('keeps the entries of many inputs that were read between two changes', async () => {
    const feed = db.cached((follower) => db.rows(feedOf(follower)), { maxSize: 1000 })
    for (let follower = 0; follower < 700; follower++) await feed(follower).then(() => feed(0))
    await db.write(newPost(6, 3))
    for (let follower = 699; follower >= 0; follower -= 87) await feed(follower)
    expect(feed.loads).toBe(701)
  })
})

describe.skipIf(noPostgres)('a source that looks up keys', () => {
  const create = useDatabases()

  async function start(options, setup) {
    const db = await create(`${TABLES}; ${ROWS}`, setup)
    const service = await startService(db.url, options)
    const feed = service.cachedQuery(FEED)
    await feed.warm()
    return { db, feed, ...service }
  }

  /** Gives the client that holds the lock, in a transaction. */
  async function lockFollows(db) {
    const locker = await connect(db.url)
    await locker.query('begin; lock table follows')
    return locker
  }

  const isWaitingForLock = async (db) => (await db.rows('select from pg_locks where not granted')).length > 0

  it('sends no lookup until a change needs it', async () => {
    const { db, feed } = await start()
    await lockFollows(db)
    await db.psql(`update posts set views = 1; ${newComment(5, 1)}`)
    expect(await feed.hits()).toBe(true)
  })

  it('sees a change that commits while it waits for the answer', async () => {
    const { db, feed } = await start()
    const locker = await lockFollows(db)
    await db.psql(newPost(6, 1))
    const answer = feed()
    await until(() => isWaitingForLock(db))
    await locker.query('delete from follows where followed = 1; commit')
    expect(await answer).toEqual([{ title: 'two' }])
  })

  it('deletes more for a minute after a lookup has taken too long, and says so', async () => {
    const { db, feed, source, warnings } = await start({ timeout: '8s' })
    const locker = await lockFollows(db)
    await db.psql(newPost(6, 1))
    expect(await source.check(performance.now())).toBe(true)
    await locker.query('rollback')
    expect(await feed()).toHaveLength(4)
    expect(warnings).toEqual([expect.stringContaining('a lookup of keys in follows took too long')])
    await db.psql(newPost(7, 3))
    expect(await feed.hits()).toBe(false)

    const now = performance.now.bind(performance)
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000)
    onTestFinished(() => clock.mockRestore())
    await db.psql(newPost(8, 3))
    await feed.warm()
    await db.psql(newPost(9, 3))
    expect(await feed.hits()).toBe(true)
    await feed.follows(() => db.psql(newPost(10, 2)))
  })

  it('deletes what was read by a lookup that starts anew', async () => {
    const { db, feed, cachedQuery, source } = await start({ timeout: '8s' })
    await db.psql(newPost(6, 3))
    expect(await feed.hits()).toBe(true)
    await cachedQuery(feedOf(3))()
    const locker = await lockFollows(db)
    await db.psql(newPost(7, 3))
    await source.check(performance.now())
    await locker.query('rollback')

    const now = performance.now.bind(performance)
    const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 60_000)
    onTestFinished(() => clock.mockRestore())
    await feed.follows(() => db.psql(newPost(8, 1)))
  })

  it('puts no input into the text of a statement', async () => {
    const { db, cachedQuery } = await start()
    const text = 'select title from posts p join users u on u.id = p.author_id where u.name = $1'
    await cachedQuery({ text, values: ['secret'] })()
    const locker = await connect(db.url)
    await locker.query('begin; lock table users')
    await db.psql(newPost(6, 1))
    const answer = cachedQuery(FEED).warm()
    await until(() => isWaitingForLock(db))
    const waiting = await db.rows("select query from pg_stat_activity where wait_event_type = 'Lock'")
    await locker.query('rollback')
    await answer
    expect(waiting).toEqual([{ query: expect.stringContaining('unnest($1') }])
    expect(waiting[0].query).not.toContain('secret')
  })

  it('stops taking inputs once the answers fill its memory, and keeps those that it has', async () => {
    const { db, feed, source, cachedQuery } = await start()
    await db.psql(
      'insert into follows select f, 1000 * f + n from generate_series(10, 79) f, generate_series(1, 900) n',
    )
    for (let follower = 10; follower < 80; follower += 10) {
      await cachedQuery(
        FEED.replace('= 4', `in (${Array.from({ length: 10 }, (_, at) => follower + at)})`),
      ).warm()
      await db.psql(newPost(follower, 9))
      await source.check(performance.now())
      if (follower === 10) await feed.warm()
    }
    const late = cachedQuery(feedOf(3))
    await late.warm()
    await db.psql(newPost(6, 9))
    expect([await feed.hits(), await late.hits()]).toEqual([true, false])
  })

  it('leaves no lock behind if the end of its transaction never reaches the server', async () => {
    const { db, source } = await start({ timeout: '1s' })
    const { query } = pg.Client.prototype
    const lost = vi.spyOn(pg.Client.prototype, 'query').mockImplementation(function (config, ...rest) {
      return config.text === 'rollback' ? Promise.resolve({ rows: [] }) : query.call(this, config, ...rest)
    })
    onTestFinished(() => lost.mockRestore())
    await db.psql(newPost(6, 3))
    await source.check(performance.now())
    await until(() => lost.mock.calls.some(([{ text }]) => text === 'rollback'))
    await db.rows("set lock_timeout = '15s'; alter table follows add since date")
    expect(await db.rows("select from pg_stat_activity where state = 'idle in transaction'")).toEqual([])
  }, 30_000)

  it('does not ask about a table that has been renamed', async () => {
    const { db, pool, source, warnings } = await start()
    await pool.query('alter table follows rename to subscriptions')
    await source.check(performance.now())
    await db.psql(newPost(6, 3))
    expect([await source.check(performance.now()), warnings]).toEqual([true, []])
  })

  it.each(['(name collate "POSIX")', 'using brin (name)'])(
    'does not search by an index on %s',
    async (index) => {
      const unindexed = `alter table users drop constraint users_name_key; create index on users ${index}`
      const db = await create(`${TABLES}; ${ROWS}; ${unindexed}`)
      const { source, cachedQuery } = await startService(db.url)
      await cachedQuery("select title from posts p join users u on u.id = p.author_id where u.name = 'ann'")()
      expect(source.findings()[0].wholeTables).toMatchObject([{ table: 'public.posts' }])
    },
  )

  it('does not store a load that a change has overtaken', async () => {
    const { db, source, cachedQuery } = await start()
    const client = await connect(db.url)
    let isFirst = true
    async function query(sql) {
      await client.query('begin isolation level repeatable read; select')
      if (isFirst) await db.psql(newPost(6, 3)).then(() => source.check(performance.now()))
      isFirst = false
      return client.query(sql).finally(() => client.query('commit'))
    }
    const feed = cachedQuery(feedOf(3), { client: () => ({ query }) })
    expect([(await feed()).length, (await feed()).length]).toEqual([1, 2])
  })

  it('depends on the whole table while its role may not read the keys, and tells operators', async () => {
    const db = await create(`${TABLES}; ${ROWS}`, { readers: ['app'] })
    const owner = await connect(db.url)
    const { source, cachedQuery, warnings } = await startService(db.appUrl)
    const feed = cachedQuery(FEED, { client: () => owner })
    await feed.warm()
    await db.psql(newPost(6, 1))
    expect(await feed()).toHaveLength(4)
    expect(source.findings()[0].wholeTables).toEqual([
      { table: 'public.posts', reason: expect.stringContaining("the source's role") },
    ])

    await owner.query('grant select on follows to app')
    await feed.warm()
    await db.psql(newPost(7, 3))
    expect([await feed.hits(), warnings]).toEqual([true, []])
  })

  it('does not look up a table whose policies may hide rows from it', async () => {
    const policy = `alter table follows enable row level security;
      create policy own on follows using (follower = 3); grant select on follows to app`
    const db = await create(`${TABLES}; ${ROWS}; ${policy}`, { readers: ['app'] })
    const owner = await connect(db.url)
    const { cachedQuery, warnings } = await startService(db.appUrl)
    const feed = cachedQuery(FEED, { client: () => owner, partition: () => 'all' })
    await feed.warm()
    await db.psql(newPost(6, 1))
    expect([(await feed()).length, warnings]).toEqual([4, []])
  })
})
