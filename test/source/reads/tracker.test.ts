// What a ReadTracker tells its source and the operator.
import pg from 'pg'
import { afterAll, beforeAll, describe, expect, it } from 'vitest'
import { setupSql } from '../../../src/postgres/index.js'
import { ReadTracker } from '../../../src/postgres/reads/index.js'
import { noPostgres, usePostgres } from '../../postgres/support/postgres.js'
import { BLOG_ROWS, BLOG_TABLES } from './support/blog.js'
import { createRecorder } from './support/recorder.js'

describe.skipIf(noPostgres)('a ReadTracker', () => {
  const postgres = usePostgres()
  const recorder = createRecorder()
  const events = []
  let [client, own, tracker, problem] = []
  const loadCatalog = () => tracker.loadCatalog((sql) => own.query(sql))
  const load = (cache, ...query) => recorder.load(() => client.query(...query), cache)
  const findingsOf = (cache) => tracker.findings().filter((finding) => finding.cache === cache)

  beforeAll(async () => {
    const { url } = await postgres.create(`${BLOG_TABLES}; ${BLOG_ROWS};
      create view best as select * from posts where score > 10;
      create function bump() returns void language sql as 'update posts set views = 1';
      create function total() returns bigint stable language sql as 'select count(*) from posts';
      create function grow() returns void language plpgsql as 'begin create table grown (); end';
      ${setupSql()}`)
    ;[client, own] = [new pg.Client(url), new pg.Client(url)]
    await Promise.all([client.connect(), own.connect()])
    tracker = new ReadTracker({
      host: recorder.host,
      address: { host: own.host, port: own.port, database: own.database },
      problem: () => problem,
      onWrite: () => events.push('write'),
      onSchemaChange: () => events.push('schema'),
    })
    tracker.ignore(own)
    await tracker.open()
    expect(await loadCatalog()).toBe('everything')
  })

  afterAll(async () => {
    tracker.close()
    await Promise.all([client.end(), own.end()])
  })

  /** The events that the last statement has caused by the time that its caller sees the result. */
  async function eventsOf(...statements) {
    for (const sql of statements.slice(0, -1)) await client.query(sql)
    events.length = 0
    return new Promise((resolve) => client.query(statements.at(-1), () => resolve(events.join(' '))))
  }

  it.each([
    ['', 'select * from posts'],
    ['', 'select total(), now()'],
    ['', 'begin', 'select 1', 'commit'],
    ['write', 'update posts set views = 1'],
    ['write', 'with gone as (delete from comments where id = 9 returning id) select * from gone'],
    ['write', 'select bump()'],
    ['write', 'begin', 'select bump()', 'savepoint s', 'rollback to s', 'commit'],
    ['write', 'begin; update posts set views = 2; commit; select 1 / 0'],
    ['schema write', 'create table made ()'],
    ['schema write', 'create table copied as select 1'],
    ['schema write', 'select 1 into selected'],
    ['schema write', 'select grow()'],
    ['schema write', 'begin', 'drop table made', 'commit'],
  ])('announces "%s" after %s', async (expected, ...statements) => {
    expect(await eventsOf(...statements)).toBe(expected)
  })

  it("takes the source's own queries for neither reads nor writes", async () => {
    events.length = 0
    const { reads, refusals } = await recorder.load(() =>
      own.query('update posts set views = 3; table pg_class'),
    )
    expect([reads, refusals, events]).toEqual([[], [], []])
  })

  it('refuses loads while its source has a problem', async () => {
    problem = 'the set-up is missing. Run it.'
    const { refusals } = await load('down', 'table posts').finally(() => {
      problem = undefined
    })
    expect(refusals).toEqual([expect.stringContaining('the set-up is missing. Run it')])
  })

  it('describes reads without their values', async () => {
    const { reads } = await load('described', "select bio from users where name = 'ann'")
    expect(reads.map(({ description }) => description)).toEqual(['test1.users (name, bio) by name'])
    expect(JSON.stringify(reads)).not.toContain('ann')
  })

  it('lists the statements that cost a cache hits, with reasons and without values', async () => {
    for (const title of ['secret', 'hidden'])
      await load('slow', `select id from posts where title = '${title}' /* ${title} */`)
    for (const sql of ['select 1 from posts where id = 1', 'table best', 'select total()', 'table pg_am'])
      await load('slow', sql)
    const whole = (table, reason) => ({
      refusal: undefined,
      wholeTables: [{ table, reason: expect.stringContaining(reason) }],
    })
    expect(findingsOf('slow')).toMatchObject([
      {
        statement: 'select id from posts where title = ?',
        count: 2,
        ...whole('test1.posts', 'title is no key column'),
      },
      { statement: 'table best', ...whole('test1.posts', 'the view test1.best') },
      { statement: 'select total()', ...whole('*', 'total is not immutable') },
      { statement: 'table pg_am', refusal: expect.stringContaining('system catalog') },
    ])
  })

  it('keeps only the latest findings of a cache', async () => {
    for (let at = 0; at < 30; at++) await load('many', `select id as c${at} from posts`)
    expect(findingsOf('many')).toHaveLength(20)
    expect(findingsOf('many').at(-1).statement).toContain('c29')
  })

  it('names the tables that a change of the schema outdates', async () => {
    await loadCatalog()
    expect(await loadCatalog()).toEqual([])
    await client.query('alter table users add age int')
    expect(await loadCatalog()).toEqual(['test1.users', '*'])
    await client.query('drop view best')
    expect(await loadCatalog()).toBe('everything')
  })

  it('sees nothing while it is closed', async () => {
    tracker.close()
    expect((await load('closed', 'table posts')).reads).toEqual([])
    await tracker.open()
    expect((await load('closed', 'table posts')).reads).not.toEqual([])
  })
})
