// One process of a service, on the built package. Its parent tells it what to read and write.
import pg from 'pg'
import { attachSource, postgresSource } from '../../../dist/esm/postgres/index.js'
import { memoize } from '../../../dist/esm/standalone.js'
import { link } from '../../redis/support/rpc.mjs'

let pool
let loads = 0

async function rowsOf(sql, id) {
  loads++
  return (await pool.query(sql, [id])).rows
}

const cached = (name, load) => memoize(load, { name, ttl: '1h' })
const account = cached('account', (id) => rowsOf('select id, version from accounts where id = $1', id))
const team = cached('team', (id) =>
  rowsOf('select a.id, a.version from teams t join accounts a on a.team = t.id where t.id = $1', id),
)
const pair = cached('pair', async (id) => (await Promise.all([account(id), account(id ^ 1)])).flat())
const readers = { account, team, pair }

link(process, {
  async start(url, hasSource) {
    pool = new pg.Pool({ connectionString: url, max: 3 }).on('error', () => {})
    pool.on('connect', (client) => client.on('error', () => {}))
    if (hasSource) await attachSource(postgresSource({ url, timeout: 500 }))
  },
  read: (kind, id) => readers[kind](id),
  write: async (sql) =>
    [await pool.query(sql)].flat().find(({ command }) => command === 'UPDATE').rows[0].version,
  /** Dies as soon as the write has committed. */
  writeAndDie: (sql) => pool.query(sql).then(() => process.kill(process.pid, 'SIGKILL')),
  loads: () => loads,
})
