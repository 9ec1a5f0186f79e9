import { join } from 'node:path'
import { describe, expect, it } from 'vitest'
import { setupSql } from '../../src/postgres/index.js'
import { attempt } from '../package/support.js'
import { bin } from '../postgres/support/server.mjs'
import { noPostgres, until, urlWith, useDatabases } from '../source/support/database.js'
import { POSTGRES_EXAMPLE, PROMISED, startPostgresExample } from './start-postgres-example.js'

const OWN_TABLES = `create table articles (id int primary key, slug text); insert into articles values (1, 'mine')`

/** The user's triggers and rows, and all schemas and functions. */
const STATE = `select
  (select array_agg(oid) from pg_trigger where tgrelid = 'public.articles'::regclass) as triggers,
  (select json_agg(articles) from articles) as articles,
  (select array_agg(nspname::text order by nspname) from pg_namespace) as schemas,
  (select count(*) from pg_proc) as functions`

const failureOf = async (env) => {
  const { code, stderr } = await attempt(POSTGRES_EXAMPLE, { env: { PORT: '0', ...env } })
  expect(code).toBe(1)
  return stderr
}

describe.skipIf(noPostgres)('the PostgreSQL example, with DATABASE_URL', { timeout: 120_000 }, () => {
  const createDatabase = useDatabases()

  it('does what its hints say, prints no password, and leaves the database as it was', async () => {
    const { url, rows } = await createDatabase(OWN_TABLES, false)
    const [before] = await rows(STATE)
    const example = await startPostgresExample(urlWith(url, { password: 'hunter2' }))
    expect(await example.followHints(join(bin, 'psql'))).toEqual(PROMISED)
    expect((await rows(STATE))[0].triggers).toBeNull()
    expect(await failureOf({ DATABASE_URL: url })).toContain('running on this database already')

    expect(await example.stop('SIGINT')).toBe(0)
    expect(example.output()).not.toMatch(/hunter2|"level"/)
    expect(await rows(STATE)).toEqual([before])
  })

  it("leaves the user's own set-up alone, and clears up after a run that was killed", async () => {
    const { url, rows } = await createDatabase(OWN_TABLES)
    // A new set-up would now replace the table's triggers.
    await rows('create index on articles (slug)')
    const before = await rows(STATE)
    await (await startPostgresExample(url)).stop('SIGKILL')
    await until(async () => (await rows("select from pg_locks where locktype = 'advisory'")).length === 0)

    const example = await startPostgresExample(url)
    expect(await example.followHints('node example-postgres/demo/psql.mjs')).toEqual(PROMISED)
    expect(await example.stop()).toBe(0)
    expect(await rows(STATE)).toEqual(before)
  })

  it('keeps the log that it made, if the user has begun to use it', async () => {
    const { url, rows } = await createDatabase(OWN_TABLES, false)
    const example = await startPostgresExample(url)
    await rows(setupSql())
    expect(await example.stop()).toBe(0)
    const [{ triggers, schemas }] = await rows(STATE)
    expect(triggers).toHaveLength(2)
    expect(schemas).not.toContain('memo_example')
  })

  it("refuses a schema of its name that is the user's, and an empty URL", async () => {
    const { url, rows } = await createDatabase(`${OWN_TABLES}; create schema memo_example`, false)
    const before = await rows(STATE)
    expect(await failureOf({ DATABASE_URL: url })).toContain('schema "memo_example" already exists')
    expect(await rows(STATE)).toEqual(before)
    expect(await failureOf({ DATABASE_URL: '' })).toContain('DATABASE_URL must look like')
  })
})
