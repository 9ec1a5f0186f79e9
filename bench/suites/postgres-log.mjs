// What PostgreSQL's log of changes costs: the trigger to a write, and a check to a hit. Each row starts a server.
import assert from 'node:assert/strict'
import pg from 'pg'
import { createCluster } from '../../test/postgres/support/server.mjs'
import { median, milliseconds } from '../lib/measure.mjs'

const ROWS = 20_000

const table = (name) => `
  create table ${name} (
    id integer primary key, author_id integer not null, slug text not null unique,
    title text not null, body text not null, likes integer not null default 0, created_at timestamptz default now());
  create index on ${name} (author_id);`

const fill = (name) => `insert into ${name} (id, author_id, slug, title, body)
  select id, id % 500, 'slug-' || id, 'Title ' || id, repeat('word ', 60) from generate_series(1, ${ROWS}) as id`

/** Runs `measure` with the tables `bare` and `watched`, which differ only in the triggers. */
const onServer = (settings, measure) => async () => {
  const library = await import('../../dist/esm/postgres/index.js')
  const cluster = await createCluster(`shared_buffers = 128MB\nmax_wal_size = 1GB\n${settings}`)
  try {
    const { url } = await cluster.primary.start()
    const client = new pg.Client(url)
    await client.connect()
    await client.query([table('bare'), table('watched'), fill('bare'), fill('watched')].join(';'))
    await client.query(library.setupSql({ tables: ['watched'] }))
    await client.query('vacuum analyze')
    return await measure({ client, url, library }).finally(() => client.end())
  } finally {
    await cluster.remove()
  }
}

/** The median time of each, taken in turns. `prepare` runs before each and is not timed. */
async function compare(times, baseline, ours, prepare = () => {}) {
  const samples = [[], []]
  for (let turn = 0; turn < times; turn++) {
    for (const side of turn % 2 === 0 ? [0, 1] : [1, 0]) {
      await prepare(side)
      samples[side].push(await milliseconds(() => [baseline, ours][side](turn)))
    }
  }
  const [before, after] = samples.map((each) => 1000 * median(each.slice(times / 5)))
  return { 'µs of the baseline': before, µs: after, ratio: after / before }
}

const NAMES = ['bare', 'watched']

/** `statement(table, turn)` gives the text and values of a write of `count` rows. */
const writes = ({ times, count, statement, prepare, settings = '' }) =>
  onServer(settings, async ({ client }) => {
    const [bare, watched] = NAMES.map((name) => async (turn) => {
      assert.equal((await client.query(...statement(name, turn))).rowCount, count)
    })
    const figures = await compare(times, bare, watched, async (side) => {
      for (const sql of prepare?.(NAMES[side]) ?? []) await client.query(sql)
    })
    assert.ok((await client.query('select from fastify_memo.log')).rowCount >= times)
    return figures
  })

const ONE_ROW = {
  update: (name, turn) => [`update ${name} set title = $1 where id = $2`, [`Turn ${turn}`, 1 + turn]],
  insert: (name, turn) => [
    `insert into ${name} (id, author_id, slug, title, body) values ($1, 7, $2, 'Title', $3)`,
    [ROWS + 1 + turn, `new-${turn}`, 'word '.repeat(60)],
  ],
  delete: (name, turn) => [`delete from ${name} where id = $1`, [1 + turn]],
}

const oneRow = (settings) =>
  Object.fromEntries(
    Object.entries(ONE_ROW).map(([verb, statement]) => [
      verb,
      writes({ times: 1500, count: 1, statement, settings }),
    ]),
  )

const empty = (name) => [`truncate ${name}`]
const refill = (name) => [...empty(name), fill(name)]
const manyRows = (sql, prepare) =>
  writes({ times: 5, count: ROWS, statement: (name) => [sql(name)], prepare })

/** With `elsewhere`, another transaction ends before each check, so the check has to search the log. */
const checks = ({ logged = 0, elsewhere = false }) =>
  onServer('', async ({ client, url, library }) => {
    await client.query(`insert into fastify_memo.log (xid, relation, key_columns)
      select (3 + id % 500)::text::xid8, 0, '{}' from generate_series(1, ${logged}) as id`)
    const source = library.postgresSource({ url, retention: '1h' })
    await source.open({ currentLoad() {}, apply: assert.fail, dropAll() {} })
    const lookUp = (turn) => client.query('select * from bare where id = $1', [1 + turn])
    const check = async () => assert.ok(await source.check(performance.now()))
    const other = new pg.Client(url)
    await other.connect()
    const prepare = () => elsewhere && other.query('select pg_current_xact_id()')
    return compare(2500, lookUp, check, prepare).finally(() => Promise.all([source.close(), other.end()]))
  })

const row = (name, title, atMost, contenders) => ({
  name,
  title,
  rounds: 3,
  contenders,
  targets: Object.keys(contenders).map((of) => ({ figure: 'ratio', of, atMost, byMedian: true })),
})

export const rows = [
  row('trigger-one', 'a write of one row, against the same without the trigger', 1.3, oneRow('fsync = on')),
  row('trigger-one-no-fsync', 'the same where a commit waits for no disk', 1.3, oneRow('')),
  row('trigger-many', 'a write of 20,000 rows, against the same without the trigger', 1.5, {
    update: manyRows((name) => `update ${name} set likes = likes + 1`, refill),
    insert: manyRows(fill, empty),
    delete: manyRows((name) => `delete from ${name}`, refill),
  }),
  row('check-empty', 'a check that finds nothing, against a lookup by primary key', 1.5, {
    'an empty log': checks({}),
    'a million rows in the log': checks({ logged: 1_000_000 }),
    'those, and other transactions ending': checks({ logged: 1_000_000, elsewhere: true }),
  }),
]
