// The blog as a Fastify app, with each way to cache it.
import { drizzle } from 'drizzle-orm/node-postgres'
import Fastify from 'fastify'
import pg from 'pg'
import { Pool } from 'undici'
import { invalidate, memoize, memoPlugin } from '../../dist/esm/index.js'
import { postgresSource, setupSql } from '../../dist/esm/postgres/index.js'
import { execute } from '../lib/postgres.mjs'
import { DrizzleCache } from './drizzle-cache.mjs'
import { createReads, splitReads } from './reads.mjs'
import { ROWS, schema, TABLES } from './schema.mjs'
import { READ_TAGS, writeTags } from './tags.mjs'
import { createWrites } from './writes.mjs'

const FOREIGN_KEY_VIOLATION = '23503'

const mapValues = (object, map) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, map(value, name)]))

const cacheAll = (reads, tags) =>
  mapValues(reads, (read, name) => memoize(read, '1h', { name, maxSize: 10_000, tags: tags?.[name] }))

function deleteAfter(writes, tagsOf) {
  return mapValues(writes, (write, name) => async (input) => {
    const touched = await write(input)
    if (touched) await invalidate({ tags: await tagsOf[name](touched, input) })
    return touched
  })
}

/** A pool that counts the statements that it sends. */
function countingPool(url) {
  const pool = Object.assign(new pg.Pool({ connectionString: url, max: 10, idleTimeoutMillis: 0 }), {
    sent: 0,
  })
  return pool.on('connect', ({ connection }) => connection.on('readyForQuery', () => pool.sent++))
}

let sentBySources = 0
const { query } = pg.Client.prototype
pg.Client.prototype.query = function (...args) {
  if (this.connectionParameters.fallback_application_name === 'fastify-memo') sentBySources++
  return query.apply(this, args)
}

/**
 * Fills the empty database at `url`, and serves it. `queries` is one of queries.mjs. `caching` may have `tags`,
 * `drizzle`, `source` with its options, and `split`.
 */
export async function startBlog(url, queries, caching) {
  await execute(url, TABLES, ROWS, ...(caching.source ? [setupSql()] : []))
  const pool = countingPool(url)
  sentBySources = 0
  const db = drizzle(pool, { schema, cache: caching.drizzle && new DrizzleCache() })
  const source = caching.source && postgresSource({ url, ...caching.source })
  const app = Fastify({ logger: { level: 'warn', stream: process.stderr } })
  let reads = createReads(db, queries(db))
  let writes = createWrites(db)
  if (source || caching.tags) {
    await app.register(memoPlugin, { source, admin: { token: 'bench' } })
    reads = cacheAll(reads, caching.tags && READ_TAGS)
  }
  if (caching.tags) writes = deleteAfter(writes, writeTags(db))
  if (caching.split) reads = splitReads(reads)

  app.get('/:name', ({ params, query }) => reads[params.name](...JSON.parse(query.args)))
  app.post('/:name', async ({ params, body }) => {
    // An article can be deleted between its lookup and the write.
    const touched = await writes[params.name](body).catch((error) => {
      if (error.cause?.code !== FOREIGN_KEY_VIOLATION) throw error
    })
    return { found: touched !== undefined }
  })
  const client = new Pool(await app.listen({ host: '127.0.0.1', port: 0 }))
  const plainDb = drizzle(pool, { schema })
  const plainReads = createReads(plainDb, queries(plainDb))

  return {
    /** Sends a request of traffic.mjs over HTTP, and gives the answer's text. */
    async send({ name, args, input }) {
      const { statusCode, body } = await client.request(
        input === undefined
          ? { method: 'GET', path: `/${name}`, query: { args: JSON.stringify(args) } }
          : {
              method: 'POST',
              path: `/${name}`,
              headers: { 'content-type': 'application/json' },
              body: JSON.stringify(input),
            },
      )
      const text = await body.text()
      if (statusCode !== 200) throw new Error(`${name} answered ${statusCode}: ${text}`)
      return text
    },
    /** What a read gives with no cache. */
    rightAnswer: async ({ name, args }) => JSON.stringify(await plainReads[name](...args)),
    queries: () => pool.sent,
    /** The round trips of its checks and lookups. */
    sourceQueries: () => sentBySources,
    async close() {
      await client.close()
      await app.close()
      await pool.end()
    },
  }
}
