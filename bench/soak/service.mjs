// A service with every option on. Its keys, tags and tenants keep changing, so that whatever is kept for a past one
// shows as growth.
import assert from 'node:assert/strict'
import { AsyncLocalStorage } from 'node:async_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import Fastify from 'fastify'
import pg from 'pg'
import { inTransaction, invalidate, MemoryCache, memoize, memoPlugin } from '../../dist/esm/index.js'
import { postgresSource, setupSql } from '../../dist/esm/postgres/index.js'
import { redisTier } from '../../dist/esm/redis/index.js'
import { execute } from '../lib/postgres.mjs'
import { seeded } from '../lib/workload.mjs'

const ROWS = 5000
const SCHEMA = `create table items (id integer primary key, shelf integer not null, stock integer not null);
  create index on items (shelf);
  insert into items select id, id / 10, 0 from generate_series(0, ${ROWS}) as id`

const LIFETIME = { ttl: '5s', staleWhileRevalidate: '2s', staleIfError: '5s', jitter: 0.1 }
const LOADING = {
  ...LIFETIME,
  softTimeout: '100ms',
  timeout: '400ms',
  isTransient: (error) => !error.isFinal,
}

class UpstreamError extends Error {}

/** Gives `operate(step)`, which makes one random call, and `close()`. */
export async function startService(databaseUrl, redisUrl) {
  await execute(databaseUrl, SCHEMA, setupSql())
  const pool = new pg.Pool({ connectionString: databaseUrl, max: 4 })
  const random = seeded(1)
  const tenant = new AsyncLocalStorage()
  const app = Fastify()
  await app.register(memoPlugin, {
    admin: { token: 'bench' },
    source: postgresSource({ url: databaseUrl, maxStaleness: '50ms', retention: '1m' }),
    // Each process keeps the fleet's log. A short one is full within minutes, so that its filling hides no leak.
    tier: redisTier({ url: redisUrl, namespace: 'soak', maxRules: 2000 }),
    partition: () => tenant.getStore(),
    maxTotalBytes: '512kb',
    sourceLag: '100ms',
    trackDependencies: true,
    verify: 0.01,
  })

  /** Now and then it fails, is later than the soft timeout, or later than the hard one. */
  async function upstream(id) {
    const luck = random()
    if (luck < 0.03) throw Object.assign(new UpstreamError(), { isFinal: luck < 0.01 })
    await sleep(luck < 0.04 ? 500 : luck < 0.06 ? 200 : 1)
    return { id, text: `${id}`.repeat(20) }
  }

  const tags = ({ id }) => [`group:${id >> 4}`, `item:${id}`]
  const price = memoize(upstream, { ...LOADING, name: 'price', maxSize: 2000, shared: true, tags })
  const shelf = memoize(
    // The value in the text makes each statement a new one.
    async ({ id }) =>
      (await pool.query(`select *, ${id} as asked from items where shelf = $1`, [id % 500])).rows,
    { ...LOADING, name: 'shelf', maxBytes: '1mb', policy: 'adaptive', clone: true },
  )
  const labels = new MemoryCache({ ...LOADING, name: 'labels', maxSize: 1000, hooks: { onEvict() {} } })
  const labelsOf = (id) =>
    labels.getOrSetMany(
      [`label:${id}`, `label:${id + 1}`],
      async (keys) => new Map(keys.map((key) => [key, key])),
    )
  const page = memoize(
    async (id) => ({ price: await price(id), shelf: await shelf({ id }), labels: [...(await labelsOf(id))] }),
    { ...LOADING, name: 'page', maxSize: 1000, idleTimeout: '1m' },
  )
  const cache = {
    ...LIFETIME,
    softTimeout: '150ms',
    timeout: '1s',
    query: ['view'],
    cacheControl: 'max-age=1',
  }
  app.get('/pages/:id', { config: { cache } }, ({ params }) => page(Number(params.id)))

  const restock = (id) => pool.query('update items set stock = stock + 1 where id = $1', [id % ROWS])
  const get = (url) => app.inject({ url, headers: { authorization: 'Bearer bench' } })

  async function call(id, choice) {
    if (choice < 0.35) return assert.equal((await price(id)).id, id)
    if (choice < 0.5) return assert.equal((await shelf({ id }))[0].asked, id)
    if (choice < 0.65) return assert.equal((await page(id)).price.id, id)
    if (choice < 0.8) return app.inject(`/pages/${id}?view=full&click=${choice}`)
    if (choice < 0.9) return labels.set(`label:${id}`, 'set', { tags: tags({ id }) })
    if (choice < 0.93) return restock(id)
    if (choice < 0.96) return invalidate({ key: `price:${id}` })
    if (choice < 0.97) return invalidate({ prefix: `label:${id >> 3}` })
    if (choice < 0.999) return inTransaction(() => invalidate({ tags: `group:${id >> 4}` }))
    return Promise.all([get('/metrics'), get('/_cache')])
  }

  return {
    operate(step) {
      const id = Math.floor(step / 20 + 3000 * random() ** 6)
      return tenant.run(`tenant-${id >> 6}`, call, id, random()).catch((error) => {
        if (!(error instanceof UpstreamError || error.name === 'CacheTimeoutError')) throw error
      })
    },
    async close() {
      await app.close()
      await pool.end()
    },
  }
}
