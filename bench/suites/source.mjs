// What a PostgreSQL source costs the process: at a miss, at a hit, and to apply a change. Each contender starts a server.
import assert from 'node:assert/strict'
import { setImmediate as nextTurn } from 'node:timers/promises'
import { eq } from 'drizzle-orm'
import { drizzle } from 'drizzle-orm/node-postgres'
import pg from 'pg'
import { withRelations } from '../blog/queries.mjs'
import { articles, ROWS, SIZE, schema, TABLES } from '../blog/schema.mjs'
import { ours } from '../lib/caches.mjs'
import { handOver, median, milliseconds, nanosecondsEach, timeAwaitedReads } from '../lib/measure.mjs'
import { execute, withPostgres } from '../lib/postgres.mjs'
import { accessOrder } from '../lib/workload.mjs'

const items = (
  count,
) => `create table items (id integer primary key, name text not null, stock integer not null);
  insert into items select id, 'Item ' || id, 0 from generate_series(0, ${count}) as id; analyze items`

/** Gives a list that gets the time of each batch of changes that the source hands to the caches. */
function timeApplies(source) {
  const times = []
  const open = source.open.bind(source)
  source.open = (host) =>
    open({
      ...host,
      apply(changes) {
        const start = performance.now()
        host.apply(changes)
        times.push(performance.now() - start)
      },
    })
  return times
}

/** Runs `measure` on the tables that `statements` make. With `options`, a source is attached. */
const onServer = (statements, options, measure) => () =>
  withPostgres(async (url) => {
    const library = await ours()
    const { postgresSource, setupSql } = await import('../../dist/esm/postgres/index.js')
    await execute(url, ...statements, setupSql())
    const pool = new pg.Pool({ connectionString: url })
    const source = options && postgresSource({ url, ...options })
    const applyTimes = source && timeApplies(source)
    const detach = await library.attachSource(source ?? [])
    const item = async (id) => (await pool.query('select * from items where id = $1', [id])).rows[0]
    try {
      return await measure({ ...library, pool, source, item, applyTimes })
    } finally {
      await detach()
      await pool.end()
    }
  })

const CALLS = {
  'a row by its key, µs': ({ item }) => item,
  'with the key in the text, µs':
    ({ pool }) =>
    async (id) =>
      (await pool.query(`select * from items where id = ${id}`)).rows[0],
  "an author's articles by Drizzle, µs": ({ pool }) => {
    const find = withRelations(drizzle(pool, { schema }))
    return (id) => find.articles(eq(articles.authorId, 1 + (id % SIZE.users)), 1, { limit: 10 })
  },
}

/** Each call has a new key, and evicts an entry. */
const calls = (options) =>
  onServer([TABLES, ROWS, items(100_000)], options, async (context) => {
    const figures = {}
    let id = 0
    for (const [name, make] of Object.entries(CALLS)) {
      const call = options ? context.memoize(make(context), { name, maxSize: 200 }) : make(context)
      const batch = async () => {
        for (let i = 0; i < 10; i++) assert.ok(await call(id++))
      }
      // A query takes long, so the engine needs more than the usual warm-up.
      for (let i = 0; i < 200; i++) await batch()
      figures[name] = (await nanosecondsEach(10, batch)) / 1000
      if (options) assert.equal(context.cacheStats()[name].size, 200)
    }
    return figures
  })

const hits = (options, length) =>
  onServer([items(1000)], options, async ({ memoize, cacheStats, item }) => {
    const cached = memoize(item, { name: 'item', maxSize: 1000 })
    for (let id = 0; id < 1000; id++) await cached(id)
    const ns = await timeAwaitedReads(accessOrder(1000, length), cached)
    assert.equal(cacheStats().item.misses, 1000)
    return { ns }
  })

const ONE = 'applying one change, µs'
const MANY = 'changes a second'

const restock = (id) => `begin; update items set stock = stock + 1 where id = ${id}; commit;`

/** Each change deletes one entry, which is then loaded again. Only the rate includes reading the log. */
const changes = (entries) =>
  onServer([items(entries)], {}, async ({ memoize, cacheStats, item, pool, source, applyTimes }) => {
    const cached = memoize(item, { name: 'item', maxSize: entries, ttl: 0 })
    const range = (first, count) => Array.from({ length: count }, (_, i) => (first + i) % entries)
    for (let id = 0; id < entries; id += 100) await Promise.all(range(id, 100).map((each) => cached(each)))

    async function timeChanges(ids) {
      await pool.query(ids.map(restock).join(''))
      const time = await milliseconds(async () => {
        await source.check(performance.now())
        while (cacheStats().item.size > entries - ids.length) await nextTurn()
      })
      assert.equal(cacheStats().item.size, entries - ids.length)
      await Promise.all(ids.map((id) => cached(id)))
      return time
    }

    const [one, many] = [[], []]
    for (let turn = 0; turn < 20; turn++) {
      for (const id of range(turn * 7919, 50)) {
        await timeChanges([id])
        one.push(applyTimes.at(-1))
      }
      many.push(await timeChanges(range(turn * 7919, 500)))
      await handOver()
    }
    return { [ONE]: 1000 * median(one), [MANY]: 500_000 / median(many) }
  })

export const rows = [
  {
    name: 'source-miss',
    title: 'a miss, against the same call in a process with no cache',
    rounds: 3,
    contenders: { uncached: calls(undefined), miss: calls({}) },
    targets: Object.keys(CALLS).map((figure) => ({ figure, of: 'miss', against: 'uncached', atMost: 1.1 })),
  },
  {
    name: 'source-hit',
    title: 'an awaited hit on an entry that read the database',
    rounds: 3,
    contenders: {
      'no source': hits(undefined),
      maxStaleness: hits({ maxStaleness: '100ms' }),
      exact: hits({}, 100),
    },
    targets: [{ figure: 'ns', of: 'maxStaleness', against: 'no source', atMost: 1.3 }],
  },
  {
    name: 'source-change',
    title: 'reading and applying changes',
    rounds: 3,
    contenders: { '1,000 entries': changes(1000), '100,000 entries': changes(100_000) },
    targets: [
      { figure: ONE, of: '100,000 entries', against: '1,000 entries', atMost: 2 },
      { figure: MANY, of: '100,000 entries', atLeast: 10_000, byMedian: true },
    ],
  },
]
